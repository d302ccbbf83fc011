"""Composite Gauss-Legendre quadrature."""

import functools

import numpy as np

from polarlib._checks import Array

_reference_rule = functools.cache(np.polynomial.legendre.leggauss)


def gauss(breakpoints: Array, count: int) -> tuple[Array, Array]:
    """The points and weights of a rule with `count` points between successive breakpoints."""
    nodes, weights = _reference_rule(count)
    half = np.diff(breakpoints)[:, None] / 2
    return (breakpoints[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()
