"""Sparse factorisation of symmetric matrices."""

import functools
from collections.abc import Callable

from scipy import sparse
from scipy.sparse.linalg import splu

from polarlib._checks import Array
from polarlib.linalg.parts import by_parts


def factorise(matrix: sparse.sparray) -> Callable[[Array], Array]:
    """The solve with a symmetric matrix. There is no pivoting: refine if it is indefinite."""
    factors = splu(
        matrix.tocsc(),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,  # no padding with zeros, which every solve would have to read
        options={"SymmetricMode": True},
    )
    return functools.partial(by_parts, factors.solve)
