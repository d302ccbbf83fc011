"""Problems with known solutions, and the paper's convergence tables."""

from polarlib.studies.convergence import PAPER_RATES, maxwell_errors, poisson_errors, rates
from polarlib.studies.maxwell_solutions import BesselMode, GaussianPulse, disk_frequencies
from polarlib.studies.poisson_solutions import GyrokineticProblem, RingWave

__all__ = [
    "PAPER_RATES",
    "BesselMode",
    "GaussianPulse",
    "GyrokineticProblem",
    "RingWave",
    "disk_frequencies",
    "maxwell_errors",
    "poisson_errors",
    "rates",
]
