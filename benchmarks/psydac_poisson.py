"""The paper's Poisson problem in Psydac 1.0, with C1 polar splines and conjugate gradients.

    python psydac_poisson.py SHIFT DEGREE N_S TOL

The last line printed is JSON. This needs Psydac and gfortran, but not polarlib. Psydac writes the
kernels that it generates into the working directory.
"""

import json
import sys
from importlib import metadata
from time import perf_counter

import numpy as np
import sympy
from mpi4py import MPI
from psydac.api.discretization import discretize
from psydac.api.essential_bc import apply_essential_bc_stencil
from psydac.api.settings import PSYDAC_BACKENDS
from psydac.cad.geometry import Geometry
from psydac.ddm.cart import DomainDecomposition
from psydac.fem.basic import FemField
from psydac.fem.splines import SplineSpace
from psydac.fem.tensor import TensorFemSpace
from psydac.linalg.solvers import inverse
from psydac.mapping.discrete import SplineMapping
from psydac.polar.c1_projections import C1Projector
from sympde.calculus import dot, grad
from sympde.expr import BilinearForm, LinearForm, Norm, integral
from sympde.topology import Mapping, ScalarFunctionSpace, elements_of

COMPILED = PSYDAC_BACKENDS["pyccel-gcc"]


class ShiftedDisk(Mapping):
    # Psydac's logical domain is the unit square, so x2 counts turns.
    _expressions = {"x": "D*(1 - x1**2) + x1*cos(2*pi*x2)", "y": "x1*sin(2*pi*x2)"}  # noqa: RUF012


def spline_mapping(shift, degree, n):
    cells, periods = [n, 2 * n], [False, True]
    factors = [
        SplineSpace(degree, grid=np.linspace(0, 1, count + 1), periodic=periodic)
        for count, periodic in zip(cells, periods, strict=True)
    ]
    space = TensorFemSpace(DomainDecomposition(cells, periods, comm=MPI.COMM_WORLD), *factors)
    exact = ShiftedDisk("F", dim=2, D=shift).get_callable_mapping()
    return SplineMapping.from_mapping(space, exact)


def compile_forms(mapping, degree):
    """The space, the stiffness matrix, the load and the L² error, each ready to assemble."""
    geometry = Geometry.from_discrete_mapping(mapping, comm=MPI.COMM_WORLD)
    domain = geometry.domain
    x, y = domain.coordinates
    solution = sympy.sin(7 * sympy.pi / 2 * (1 - x**2 - y**2))
    source = -solution.diff(x, 2) - solution.diff(y, 2)

    symbolic_space = ScalarFunctionSpace("V", domain)
    u, v = elements_of(symbolic_space, names="u, v")
    space = discretize(symbolic_space, geometry)

    def compiled(form, spaces, points):
        return discretize(form, geometry, spaces, nquads=[points] * 2, backend=COMPILED)

    stiffness = BilinearForm((u, v), integral(domain, dot(grad(u), grad(v))))
    return (
        space,
        compiled(stiffness, [space, space], degree + 1),
        compiled(LinearForm(v, integral(domain, source * v)), space, degree + 1),
        compiled(Norm(u - solution, domain, kind="l2"), space, degree + 4),
    )


def solve(shift, degree, n, tol):
    began = perf_counter()
    mapping = spline_mapping(shift, degree, n)
    space, stiffness, source, error = compile_forms(mapping, degree)
    prepared = perf_counter()

    matrix, load = stiffness.assemble(), source.assemble()
    for operand in (matrix, load):
        apply_essential_bc_stencil(operand, axis=0, ext=1, order=0)
    projector = C1Projector(mapping)
    matrix, load = projector.change_matrix_basis(matrix), projector.change_rhs_basis(load)
    assembled = perf_counter()

    # Psydac's tolerance is absolute.
    cg = inverse(matrix, "cg", tol=tol * np.sqrt(load.inner(load)), maxiter=100_000)
    coefficients = projector.convert_to_tensor_basis(cg.solve(load))
    solved = perf_counter()
    if not cg.get_info()["success"]:
        raise RuntimeError(f"Psydac's conjugate gradients did not converge: {cg.get_info()}")

    return {
        "version": metadata.version("psydac"),
        "preparation": prepared - began,
        "assembly": assembled - prepared,
        "solve": solved - assembled,
        "iterations": cg.get_info()["niter"] - 1,  # it counts the initial guess
        "error": float(error.assemble(u=FemField(space, coefficients))),
    }


if __name__ == "__main__":
    shift, degree, n, tol = sys.argv[1:]
    print(json.dumps(solve(float(shift), int(degree), int(n), float(tol))))
