"""The matrices G and C, from the differences in s and in θ.

The angular difference is a periodic matrix on coefficients, and a diagonal one on Fourier modes.
"""

import numpy as np
from scipy import sparse


def gradient(radial: sparse.sparray, angular: sparse.sparray) -> sparse.csr_array:
    """G: the differences in s, then those in θ."""
    along_s = sparse.kron(radial, sparse.eye_array(angular.shape[0]), format="csr")
    along_theta = sparse.kron(sparse.eye_array(radial.shape[1]), angular, format="csr")
    return sparse.vstack([along_s, along_theta], format="csr")


def curl(radial: sparse.sparray, angular: sparse.sparray) -> sparse.csr_array:
    """C: the s difference of the θ part minus the θ difference of the s part."""
    of_s_part = sparse.kron(sparse.eye_array(radial.shape[0]), angular, format="csr")
    of_theta_part = sparse.kron(radial, sparse.eye_array(angular.shape[0]), format="csr")
    return sparse.hstack([-of_s_part, of_theta_part], format="csr")


def modal_difference(n_theta: int) -> sparse.dia_array:
    """The angular difference on the modes of a real FFT."""
    return sparse.diags_array(np.expm1(2j * np.pi / n_theta * np.arange(n_theta // 2 + 1)))
