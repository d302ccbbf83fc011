"""Structure-preserving tensor-product splines on domains with a pole.

The method is that of Güçlü, Patrizi and Campos Pinto, arXiv:2505.15996.
"""

from polarlib.derham import DeRham, Field, logical
from polarlib.equations import Maxwell, Poisson, State
from polarlib.files import load, read_geqdsk, write_vtk
from polarlib.geometry import Mapping, czarny, disk, shafranov, shifted_disk
from polarlib.linalg.iterative import ConvergenceError

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "DeRham",
    "Field",
    "Mapping",
    "Maxwell",
    "Poisson",
    "State",
    "czarny",
    "disk",
    "load",
    "logical",
    "read_geqdsk",
    "shafranov",
    "shifted_disk",
    "write_vtk",
]
