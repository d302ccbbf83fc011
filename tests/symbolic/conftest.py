from functools import cache

import pytest
import sympy as sp

from polarlib import symbolic

# Off centre as well as elongated, so that the ring projector does not annihilate constants.
D_SHAPE = [(4, 0), (2, 4), (-1, 6), (-3, 4), (-3, 0), (-3, -4), (-1, -6), (2, -4)]

GRIDS = {
    "quadratic": {"degree": 2, "cells": (2, 8)},
    "cubic": {"degree": 3, "cells": (2, 12)},
    "quadratic exact": {"degree": 2, "cells": (2, 8), "geometry": "exact"},
    "cubic exact": {"degree": 3, "cells": (2, 4), "geometry": "exact"},
    "three angles": {"degree": 2, "cells": (1, 3)},
    "five angles graded": {"degree": 2, "cells": ([0, sp.Rational(1, 7), 1], 5)},
    "D shape": {"degree": 2, "cells": (2, 8), "ring": D_SHAPE},
}


@cache
def _grid(name):
    return symbolic.Grid(**GRIDS[name])


@cache
def _derived(name, form, smoothness):
    return symbolic.derive(_grid(name), form, smoothness)


@pytest.fixture(params=GRIDS)
def name(request):
    return request.param


@pytest.fixture
def named_grid():
    return _grid


@pytest.fixture
def derived():
    """Each derivation takes seconds, so the tests share them."""
    return _derived


@pytest.fixture
def d_shape():
    return D_SHAPE


@pytest.fixture
def cells(name):
    return GRIDS[name]["cells"]
