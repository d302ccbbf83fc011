"""B- and M-splines in one variable, their tensor products, and quadrature."""

from polarlib.splines.basis import Basis
from polarlib.splines.spaces import Splines
from polarlib.splines.tensor import TensorSpline

__all__ = ["Basis", "Splines", "TensorSpline"]
