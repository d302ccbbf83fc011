"""The paper's characterisations, transcribed for comparison with the derived spaces."""

import sympy as sp

from ._calculus import check_form
from ._grid import Grid, check_grid


def theorem(grid: Grid, form: int, smoothness: int) -> dict[sp.Symbol, sp.Expr]:
    """State Theorem 3.1 (smoothness 0) or Theorem 3.3 (smoothness 1) of the paper.

    On a shaped ring, the ring's own coordinates stand for the paper's ``cos(theta_j)``
    and ``sin(theta_j)``.

    Parameters
    ----------
    grid : Grid
        The splines and the mapping.
    form : {0, 1, 2}
        Which space of the sequence.
    smoothness : {0, 1}
        0 for the paper's V, 1 for its U.

    Returns
    -------
    dict
        The value of each constrained coefficient, in terms of the free ones and of the
        parameters ``gamma_0``, ``gamma_1``, ``gamma_2``, ``eta_1`` and ``eta_2``.
    """
    check_form(form)
    check_grid(grid, smoothness)
    n = grid.n_theta
    ring = sp.zeros(n, 2) if grid.ring is None else grid.ring
    if form == 0:
        phi = grid.rings("phi")
        gamma_0, *slope = sp.symbols("gamma_:3")
        claim = {phi[0, j]: gamma_0 for j in range(n)}
        if smoothness == 1:
            claim |= {phi[1, j]: gamma_0 + ring[j, :].dot(slope) for j in range(n)}
        return claim
    if form == 1:
        v_s, v_theta = grid.rings("v^s"), grid.rings("v^theta")
        first, claim = v_s[0, :], {}
        if smoothness == 1:
            first = ring * sp.Matrix(sp.symbols("eta_1:3"))
            claim = {v_s[0, j]: first[j] for j in range(n)}
        claim |= {v_theta[0, j]: sp.S.Zero for j in range(n)}
        return claim | {v_theta[1, j]: first[(j + 1) % n] - first[j] for j in range(n)}
    return dict.fromkeys(grid.rings("f")[0, :], sp.S.Zero)
