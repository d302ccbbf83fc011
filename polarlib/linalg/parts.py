"""Real linear maps applied to complex vectors."""

from collections.abc import Callable

import numpy as np

from polarlib._checks import Array


def by_parts(linear_map: Callable[[Array], Array], x: Array) -> Array:
    """Apply a map that takes only real arrays to the real and imaginary parts of `x`."""
    if np.iscomplexobj(x):
        return linear_map(x.real.copy()) + 1j * linear_map(x.imag.copy())
    return linear_map(x)
