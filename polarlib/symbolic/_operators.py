"""G, C, the conforming projections and the polar filter as exact matrices.

The projections are transcribed from their action on basis functions (Sections 3.4 and 3.5
of the paper). They share no code with the numerical ones, which are tested against them.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from ._arithmetic import to_field
from ._calculus import check_choice, check_form
from ._grid import PARTS, Grid, check_grid

# A multiple of a basis function: (factor, part, ring, angular index).
Term = tuple[Any, str, int, int]


class Operators:
    """The matrices of the broken de Rham sequence on a small grid, in exact arithmetic.

    Parameters
    ----------
    grid : Grid
        The splines and the mapping; at least three rings.
    smoothness : {0, 1}
        0 for the paper's P_V. 1 for its P_U, or for the locked projections if the grid
        has the exact mapping.
    """

    def __init__(self, grid: Grid, smoothness: int) -> None:
        check_grid(grid, smoothness)
        if grid.n_s < 3:
            raise ValueError(f"grid must have N_s + degree >= 3 rings, not {grid.n_s}")
        self._grid, self._smoothness = grid, smoothness
        self._rings = {part: grid.rings(part).rows for parts in PARTS for part in parts}

    @cached_property
    def grad(self) -> sp.Matrix:
        """The matrix G."""

        def image(_: str, i: int, j: int) -> Iterator[Term]:
            yield from [(1, "v^s", i - 1, j), (-1, "v^s", i, j)]
            yield from [(1, "v^theta", i, j - 1), (-1, "v^theta", i, j)]

        return self._matrix(0, 1, image)

    @cached_property
    def curl(self) -> sp.Matrix:
        """The matrix C."""

        def image(part: str, i: int, j: int) -> list[Term]:
            if part == "v^s":
                return [(-1, "f", i, j - 1), (1, "f", i, j)]
            return [(1, "f", i - 1, j), (-1, "f", i, j)]

        return self._matrix(1, 2, image)

    @cached_property
    def ring_projector(self) -> sp.Matrix:
        """The matrix p: the identity, zero, or the orthogonal projector on the first ring."""
        n, ring = self._grid.n_theta, self._grid.ring
        if self._smoothness == 0:
            return sp.ImmutableMatrix(sp.eye(n))
        if ring is None:
            return sp.ImmutableMatrix(sp.zeros(n))
        columns = to_field(ring).to_dense()
        rows = columns.transpose()
        return sp.ImmutableMatrix((columns * (rows * columns).inv() * rows).to_Matrix())

    def projection(self, form: int) -> sp.Matrix:
        """Return the matrix P of the conforming projection of 0-, 1- or 2-forms."""
        check_form(form)
        n, p = self._grid.n_theta, self.ring_projector

        def image(part: str, i: int, j: int) -> Iterator[Term]:
            if (part, i) == ("phi", 0):
                for k in range(n):
                    yield sp.Rational(1, n), part, 0, k
                    # The rows of p sum to zero on the paper's ring, but not on every ring.
                    yield (1 - sum(p[k, :])) / n, part, 1, k
            elif (part, i) == ("phi", 1):
                yield from ((p[k, j], part, 1, k) for k in range(n))
            elif (part, i) == ("v^s", 0):
                yield 1, part, 1, j
                for k in range(n):
                    yield from [(p[k, j], part, 0, k), (-p[k, j], part, 1, k)]
                    yield from [(p[k, j], "v^theta", 1, k - 1), (-p[k, j], "v^theta", 1, k)]
            elif (part, i) == ("f", 0):
                yield 1, part, 1, j
            elif part != "v^theta" or i > 1:
                yield 1, part, i, j

        return self._matrix(form, form, image)

    def filtered_projection(self, form: int, cuts: Mapping[int, int]) -> sp.Matrix:
        """Return the polar filter F after the conforming projection P.

        In an angular Fourier mode with cut I, 0-forms and theta parts copy ring 1 to the rings
        ``2 <= i < I``; s parts and 2-forms move rings ``1 <= i < I - 1`` into ring ``I - 1``.

        Parameters
        ----------
        form : {0, 1, 2}
            Which space of the sequence.
        cuts : dict
            The cut I, from 2 (no change) to ``n_s - 1``, of each mode ``0 <= m <= n_theta / 2``.
            It holds for ``-m`` too. Modes that are left out are not filtered.

        Returns
        -------
        sympy matrix
            The product F P.
        """
        check_form(form)
        n, angles = self._grid.n_theta, self._grid.angles
        if not isinstance(cuts, Mapping):
            raise TypeError(f"cuts must be a dict from modes to rings, like {{4: 3}}, not {cuts!r}")
        for m, cut in cuts.items():
            check_choice("each mode in cuts", m, range(n // 2 + 1))
            check_choice(f"cuts[{m}]", cut, range(2, self._grid.n_s))

        def image(part: str, i: int, j: int) -> Iterator[Term]:
            yield 1, part, i, j
            for m, cut in cuts.items():
                for k in range(n):
                    # The projector on the modes +m and -m, which coincide at 0 and n / 2.
                    mode = sp.cos(angles[m * (k - j) % n]) * (2 if 2 * m % n else 1) / n
                    if part in ("v^s", "f"):
                        if 1 <= i < cut - 1:
                            yield from [(-mode, part, i, k), (mode, part, cut - 1, k)]
                    elif i == 1:
                        yield from ((mode, part, ring, k) for ring in range(2, cut))
                    elif 2 <= i < cut:
                        yield -mode, part, i, k

        return (self._matrix(form, form, image) * self.projection(form)).expand()

    def _basis(self, form: int) -> list[tuple[str, int, int]]:
        angular = range(self._grid.n_theta)
        return [
            (part, i, j) for part in PARTS[form] for i in range(self._rings[part]) for j in angular
        ]

    def _matrix(self, source: int, target: int, image: Callable[[str, int, int], Any]) -> sp.Matrix:
        """Put the image of each basis function in a column. M_{-1} and M_{n_s-1} are zero."""
        rows = {index: row for row, index in enumerate(self._basis(target))}
        columns = self._basis(source)
        values: dict[tuple[int, int], Any] = defaultdict(int)
        for column, index in enumerate(columns):
            for factor, part, i, j in image(*index):
                if 0 <= i < self._rings[part]:
                    values[rows[part, i, j % self._grid.n_theta], column] += factor
        return sp.ImmutableMatrix(sp.SparseMatrix(len(rows), len(columns), dict(values)))
