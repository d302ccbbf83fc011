import numpy as np
import pytest
from numpy.testing import assert_allclose

import polarlib as pl
from polarlib.studies import PAPER_RATES, GyrokineticProblem, poisson_errors, rates

# From an independent implementation, on 24 × 48 cells with D = 0.2: the L² and H¹ errors against
# the interpolant, and the L² error against the solution.
REFERENCE = {
    2: (1.327e-3, 1.927e-3, 4.539e-3),
    3: (9.179e-4, 1.808e-3, 7.987e-4),
    4: (8.913e-5, 1.652e-4, 1.452e-4),
    5: (3.447e-5, 9.988e-5, 4.162e-5),
}


@pytest.mark.parametrize("degree", REFERENCE)
def test_reference_errors_and_the_papers_rates(degree):
    coarse, fine = (
        poisson_errors(pl.DeRham(pl.shifted_disk(0.2), degree, (n, 2 * n))) for n in (24, 48)
    )
    assert_allclose([coarse[key] for key in ("L2", "H1", "true L2")], REFERENCE[degree], rtol=0.01)
    for norm in ("L2", "H1"):
        (rate,) = rates([24, 48], [coarse[norm], fine[norm]])
        assert rate == pytest.approx(PAPER_RATES[norm][degree], abs=0.1)


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("boundary", ["dirichlet", "neumann"])
def test_gyrokinetic_benchmark_converges_at_full_order(degree, boundary):
    problem, errors = GyrokineticProblem(), []
    for n in (32, 64):
        rham = pl.DeRham(problem.mapping, degree, (n, 2 * n))
        poisson = pl.Poisson(
            rham, diffusion=problem.diffusion, reaction=problem.reaction, boundary=boundary
        )
        errors.append(poisson.solve(problem.source).error(problem.solution))
    assert rates([32, 64], errors)[0] > degree + 0.9


def test_rates():
    assert_allclose(rates([2, 4, 12], np.array([2.0, 4, 12]) ** -3), 3)
    with pytest.raises(ValueError, match="positive numbers"):
        rates([2, 4], [1, 0])
