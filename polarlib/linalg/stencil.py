"""Matrices that couple each coefficient with its neighbours in s and θ."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse

from polarlib._checks import Array
from polarlib.linalg.parts import by_parts


class Operator(Protocol):
    """What the solvers need of a matrix."""

    def __matmul__(self, x: Array) -> Array: ...

    def tosparse(self) -> sparse.csr_array:
        """The matrix."""

    def symbol(self) -> sparse.csr_array:
        """The average of the matrix over all rotations of the grid, on the Fourier modes."""


class Stencil:
    """A matrix, banded in s and periodically banded in θ, stored with no indices.

    ``values[a, b, i, k]`` is the entry in column (i, j) and row (i + radial[a], j + angular[b]),
    where ``j = angles[k]``. The angles repeat at both ends, so that scipy's diagonal format, which
    knows nothing of periodicity, can apply the matrix.
    """

    def __init__(self, rings: tuple[int, int], n_theta: int, radial: Array, angular: Array) -> None:
        self.rings, self.n_theta, self.radial, self.angular = rings, n_theta, radial, angular
        self.angles = np.arange(-angular[-1], n_theta - angular[0]) % n_theta
        self._own = slice(angular[-1], angular[-1] + n_theta)
        width = len(self.angles)
        offsets = -np.add.outer(radial * width, angular).ravel()
        self._diagonals = sparse.dia_array(
            (np.zeros((len(offsets), rings[1] * width)), offsets),
            (rings[0] * width, rings[1] * width),
        )
        self.values = self._diagonals.data.reshape(len(radial), len(angular), rings[1], width)

    def __matmul__(self, x: Array) -> Array:
        return by_parts(self._apply_real, x)

    def _apply_real(self, x: Array) -> Array:
        padded = x.reshape(self.rings[1], self.n_theta).take(self.angles, axis=1)
        return (self._diagonals @ padded.ravel()).reshape(self.rings[0], -1)[:, self._own].ravel()

    def tosparse(self) -> sparse.csr_array:
        """The matrix."""
        n = self.n_theta
        rows = np.add.outer(self.angular, np.arange(n)) % n
        return self._gather(self.values[..., self._own], rows)

    def symbol(self) -> sparse.csr_array:
        """The average of the matrix over all rotations of the grid, on the Fourier modes."""
        modes = np.arange(self.n_theta // 2 + 1)
        waves = np.exp(-2j * np.pi / self.n_theta * np.outer(self.angular, modes))
        mean = self.values[..., self._own].mean(axis=-1)
        return self._gather((mean.transpose(0, 2, 1) @ waves)[:, None], modes[None, :])

    def _gather(self, values: Array, rows_in_ring: Array) -> sparse.csr_array:
        """A sparse matrix from values laid out as ours are, and the row of each within its ring."""
        width = values.shape[-1]
        # Rows beyond the first or last ring hold zeros, and may go anywhere.
        ring = np.clip(np.add.outer(np.arange(self.rings[1]), self.radial), 0, self.rings[0] - 1)
        rows = (ring * width).astype(np.int32)[:, None, :, None] + rows_in_ring.T.astype(np.int32)[
            None, :, None, :
        ]
        starts = np.arange(self.rings[1] * width + 1) * (values.shape[0] * values.shape[1])
        matrix = sparse.csc_array(
            (values.transpose(2, 3, 0, 1).flatten(), rows.ravel(), starts),
            (self.rings[0] * width, self.rings[1] * width),
        ).tocsr()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


class BlockStencil:
    """A square array of stencils, one for each pair of components."""

    def __init__(self, blocks: Sequence[Sequence[Stencil]]) -> None:
        self.blocks = blocks
        self._ends = np.cumsum([0] + [block.rings[1] * block.n_theta for block in blocks[0]])

    def __matmul__(self, x: Array) -> Array:
        parts = [x[start:end] for start, end in zip(self._ends, self._ends[1:], strict=False)]
        return np.concatenate(
            [sum(map(Stencil.__matmul__, row, parts), np.zeros(1)) for row in self.blocks]
        )

    def tosparse(self) -> sparse.csr_array:
        """The matrix."""
        return sparse.block_array([[b.tosparse() for b in row] for row in self.blocks]).tocsr()

    def symbol(self) -> sparse.csr_array:
        """The average of the matrix over all rotations of the grid, on the Fourier modes."""
        return sparse.block_array([[b.symbol() for b in row] for row in self.blocks], format="csr")
