"""Errors against resolution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from polarlib import _checks


def plot_convergence(
    ax: Any, cells: ArrayLike, errors: ArrayLike, *, order: float | None = None, **style: Any
) -> Any:
    """Add a curve of errors against the number of radial cells, on logarithmic axes.

    Parameters
    ----------
    ax : matplotlib.axes.Axes
        Where to draw.
    cells, errors : array_like
        N_s and the error on each grid.
    order : float, optional
        Also draw a short line of this slope under the finest grids.
    **style
        Properties of the curve, such as ``label``, ``color`` and ``marker``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes.
    """
    cells, errors = _checks.numbers("cells", cells), _checks.numbers("errors", errors)
    ax.loglog(cells, errors, **{"marker": "o", "markersize": 4} | style)
    if order is not None:
        ends = cells[-1] * np.array([0.6, 1])
        guide = 0.4 * errors[-1] * (ends / cells[-1]) ** -order
        ax.loglog(ends, guide, color="0.4", linewidth=0.8)
        ax.text(ends[-1], guide[-1], f" {order:g}", color="0.3", fontsize="small", va="center")
    ax.set_xticks(cells, [f"{count:g}" for count in cells])
    ax.minorticks_off()
    ax.set(xlabel="radial cells $N_s$", ylabel=ax.get_ylabel() or "relative error")
    ax.grid(True, color="0.9")
    return ax
