"""One family of splines in one variable."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.interpolate import BSpline

from polarlib import _checks
from polarlib._checks import Array

_CACHED_MATRICES = 12
_CACHED_POINTS = 50_000


class Basis:
    """The B-splines or the M-splines of a `Splines` space.

    Attributes
    ----------
    degree : int
        The polynomial degree.
    size : int
        The number of splines.
    """

    def __init__(
        self, knots: Array, degree: int, scale: Array, index: Array, periodic: bool
    ) -> None:
        # The e-th B-spline on the knots, times scale[e], is (part of) spline index[e].
        self.knots, self.degree, self.scale, self.periodic = knots, degree, scale, periodic
        self.size = int(index.max()) + 1
        self.index = index
        self._matrices: dict[tuple[bytes, int], sparse.csr_array] = {}

    def __call__(self, x: ArrayLike, derivative: int = 0) -> sparse.csr_array:
        """Evaluate every spline.

        Parameters
        ----------
        x : array_like
            The points.
        derivative : {0, 1}
            The order of the derivative.

        Returns
        -------
        scipy.sparse.csr_array
            A row for each point and a column for each spline.
        """
        x = _checks.numbers("x", x).ravel()
        key = (x.tobytes(), _checks.choice("derivative", derivative, (0, 1)))
        if key in self._matrices:
            return self._matrices[key]
        first, values = self.nonzero(x, derivative)
        columns = self.index[first[:, None] + np.arange(self.degree + 1)]
        starts = np.arange(len(x) + 1) * (self.degree + 1)
        matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(x), self.size))
        matrix.sum_duplicates()
        if len(x) <= _CACHED_POINTS:
            # Work in blocks of rings asks for the same angles again and again.
            if len(self._matrices) >= _CACHED_MATRICES:
                self._matrices.clear()
            matrix.data.flags.writeable = False
            self._matrices[key] = matrix
        return matrix

    def wrap(self, x: Array) -> Array:
        """Bring angles into [0, 2π]."""
        return np.mod(x, 2 * np.pi) if self.periodic else x

    def nonzero(self, x: Array, derivative: int = 0) -> tuple[Array, Array]:
        """The cell of each point, and the degree + 1 splines that do not vanish in it."""
        degree, knots = self.degree - derivative, self.knots
        if degree < 0:
            return self.nonzero(x)[0], np.zeros((len(x), 1))
        if not len(x):
            return np.zeros(0, int), np.zeros((0, self.degree + 1))
        design = BSpline.design_matrix(
            self.wrap(x), knots[derivative : len(knots) - derivative], degree
        )
        first = design.indices[:: degree + 1]
        values = design.data.reshape(len(x), degree + 1)
        splines = first[:, None] + np.arange(self.degree + 1)
        if derivative:
            widths = knots[splines[:, 1:] + self.degree] - knots[splines[:, 1:]]
            values = -np.diff(self.degree * values / widths, prepend=0, append=0)
        return first, values * self.scale[splines]

    def window(self, x: Array, derivative: int = 0) -> tuple[slice, Array]:
        """The range of open splines that are non-zero at some point, and their dense values."""
        first, values = self.nonzero(x, derivative)
        start, stop = int(first.min()), int(first.max()) + self.degree + 1
        dense = np.zeros((len(x), stop - start))
        np.put_along_axis(dense, first[:, None] - start + np.arange(self.degree + 1), values, 1)
        return slice(start, stop), dense
