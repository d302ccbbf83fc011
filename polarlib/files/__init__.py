"""Files: tokamak equilibria, saved fields and export to ParaView."""

from polarlib.files.archive import load, save
from polarlib.files.geqdsk import Equilibrium, read_geqdsk
from polarlib.files.vtk import write_vtk

__all__ = ["Equilibrium", "load", "read_geqdsk", "save", "write_vtk"]
