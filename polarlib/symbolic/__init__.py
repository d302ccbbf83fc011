"""Exact derivations of the conforming spaces and projections, with sympy.

`derive` finds the splines that are smooth at the pole from the definition alone, and
`theorem` states what the paper says they are:

>>> from polarlib import symbolic
>>> grid = symbolic.Grid(degree=2, cells=(2, 4))
>>> space = symbolic.derive(grid, form=0, smoothness=1)
>>> space.equals(symbolic.theorem(grid, form=0, smoothness=1))
True

Its steps are `derivative`, `pushforward`, `expand_at_pole`, `conditions` and `solve`. They
work on expressions in the symbols `s` and `theta`; `rho_1` is the size of the first control
ring. `Operators` has the matrices G, C and P.
"""

# sympy must be checked for before the modules that import it.
# ruff: noqa: E402
from polarlib._extras import require

require("sympy", "symbolic")

from ._arithmetic import is_zero, solve
from ._calculus import conditions, derivative, expand_at_pole, pushforward, s, theta
from ._derivation import Space, derive
from ._general import derive_general
from ._grid import Grid, rho_1
from ._operators import Operators
from ._theorems import theorem

__all__ = [
    "Grid",
    "Operators",
    "Space",
    "conditions",
    "derivative",
    "derive",
    "derive_general",
    "expand_at_pole",
    "is_zero",
    "pushforward",
    "rho_1",
    "s",
    "solve",
    "theorem",
    "theta",
]
