"""Poisson's and Maxwell's equations."""

from polarlib.equations.maxwell import Maxwell
from polarlib.equations.poisson import Poisson
from polarlib.equations.time_schemes import State

__all__ = ["Maxwell", "Poisson", "State"]
