"""The conforming projections.

On the two innermost rings P is a product: a matrix that reads off the free parameters of a
conforming spline, then one that builds the spline from them. The second also gives a basis of the
conforming space. C0, C1 and the locked C1 case differ only in the ring projector p = Q Qᵀ.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from polarlib._checks import Array
from polarlib.derham import polar_filter
from polarlib.geometry import SplineMapping
from polarlib.linalg.local import LocalOperator, ModalMap, ThinProduct

if TYPE_CHECKING:
    from polarlib.derham.sequence import DeRham


def projection(rham: "DeRham", form: int, dirichlet: bool) -> LocalOperator:
    """P, with the polar filter and the boundary condition where they are asked for."""
    factors: list[ThinProduct | ModalMap] = [pole_factor(rham, form, dirichlet)]
    factors += polar_filter.factors(rham, form)
    if dirichlet and form < 2:
        nothing = sparse.csr_array((rham.angular.size, 0))
        factors.append(ThinProduct(wall_entries(rham, form), nothing, nothing.T.tocsr()))
    return LocalOperator(rham.size(form), factors)


def wall_entries(rham: "DeRham", form: int) -> Array:
    """The coefficients that give the trace on the wall: the last ring of the last component."""
    return np.arange(rham.size(form) - rham.angular.size, rham.size(form))


def ring_basis(rham: "DeRham") -> sparse.csr_array:
    """Q: orthonormal columns that span what ring 1 may differ by from ring 0."""
    n = rham.angular.size
    if rham.smoothness == 0:
        return sparse.eye_array(n, format="csr")
    if rham.geometry == "exact":
        return sparse.csr_array((n, 0))
    assert isinstance(rham.domain, SplineMapping)
    return sparse.csr_array(np.linalg.qr(rham.domain.offsets[:, 1].T)[0])


def pole_factor(rham: "DeRham", form: int, dirichlet: bool) -> ThinProduct:
    """P on rings 0 and 1."""
    n, Q = rham.angular.size, ring_basis(rham)
    identity, ones = sparse.eye_array(n), sparse.csr_array(np.ones((n, 1)))
    zero = sparse.csr_array((n, n))
    one_linear_cell = rham.radial.size == 2
    if one_linear_cell and dirichlet:
        # Ring 1 is the wall too, where φ = 0 and v^θ = d v^s = 0.
        Q = ones / np.sqrt(n) if form == 1 else ones[:, :0]

    if form == 0:
        # Parameters: the mean of φ₀, and Qᵀφ₁.
        read = [[ones.T / n, None], [None, Q.T]]
        level = 0 * ones if one_linear_cell and dirichlet else ones - Q @ (Q.T @ ones)
        build = [[ones, None], [level, Q]]
    elif form == 1:
        # Rings: v^s₀, v^s₁, v^θ₀, v^θ₁. Parameters: Qᵀv^s₀, and v^s₀ + v^s₁.
        read = [[Q.T, None, None, None], [identity, identity, zero, zero]]
        build = [[Q, None], [-Q, identity], [None, zero], [rham.angular.difference @ Q, None]]
    else:
        # Parameter: f₀ + f₁.
        read = [[identity, identity]]
        build = [[zero], [identity]]
    left, right = sparse.block_array(build).tocsr(), sparse.block_array(read).tocsr()

    if one_linear_cell and form > 0:
        # The M-splines in s have no ring 1, and its parameters go with it.
        rows, columns = np.delete(np.arange(left.shape[0]), np.s_[n : 2 * n]), np.s_[:-n]
        left, right = left[rows][:, columns], right[columns][:, rows]
    where = [part[:2].ravel() for part in rham.rings(form, np.arange(rham.size(form)))]
    return ThinProduct(np.concatenate(where), left, right)


def broken_matrix(
    P: sparse.csr_array, matrix: sparse.csr_array, penalty: sparse.sparray
) -> sparse.csr_array:
    """Pᵀ matrix P + (I − P)ᵀ penalty (I − P)."""
    rest = sparse.eye_array(P.shape[0], format="csr") - P
    return (P.T @ (matrix @ P) + rest.T @ (penalty @ rest)).tocsr()
