"""Bases of the conforming spaces, in coefficients and in Fourier modes."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from polarlib._checks import Array
from polarlib.derham import polar_filter
from polarlib.derham.derivatives import modal_difference
from polarlib.derham.projections import pole_factor
from polarlib.geometry import SplineMapping
from polarlib.linalg.local import LocalOperator

if TYPE_CHECKING:
    from polarlib.derham.sequence import DeRham


def extraction(rham: "DeRham", form: int, dirichlet: bool) -> sparse.csr_array:
    """A basis of the range of P: the functions of the pole, then the free rings outwards."""
    n, size = rham.angular.size, rham.size(form)
    factor = pole_factor(rham, form, dirichlet)
    at_pole = factor.left
    if form == 0 and rham.smoothness == 1 and rham.geometry == "spline":
        assert isinstance(rham.domain, SplineMapping)
        at_pole = sparse.csr_array(_barycentric(rham.domain.offsets[:, :2].reshape(2, -1)))
    elif form > 0 and rham.radial.size > 2:
        at_pole = at_pole[:, :-n]  # these parameters belong to a free ring, which comes below
    at_pole = sparse.eye_array(size, format="csc")[:, factor.where] @ at_pole
    if filters := polar_filter.factors(rham, form):
        at_pole = sparse.csr_array(LocalOperator(size, filters) @ at_pole.toarray())

    whole_ring = sparse.eye_array(n, format="coo")
    blocks = [
        whole_ring if is_free.all() else sparse.coo_array(_waves(n, is_free))
        for is_free in np.concatenate(_free_modes(rham, form, dirichlet))
    ]
    return sparse.hstack([at_pole, sparse.block_diag(blocks)], format="csr")


def _barycentric(points: Array) -> Array:
    """Barycentric coordinates in the smallest upright equilateral triangle about the pole.

    On the control points of rings 0 and 1 these are the non-negative polar splines of Toshniwal
    et al., which sum to one.
    """
    angles = 2 * np.pi / 3 * np.arange(3)
    heights = points.T @ np.stack([np.cos(angles), np.sin(angles)])
    return (1 - heights / heights.min()) / 3


def _waves(n: int, is_kept: Array) -> Array:
    """Orthonormal columns, cos + sin, that span the kept modes of a ring."""
    k = np.arange(n)
    phase = 2 * np.pi / n * (np.outer(k, k[is_kept[np.minimum(k, n - k)]]) % n)
    return (np.cos(phase) + np.sin(phase)) / np.sqrt(n)


def _free_modes(rham: "DeRham", form: int, dirichlet: bool) -> list[Array]:
    """For each component, which (ring, mode) pairs no condition ties to others."""
    masks = []
    for radial, _ in rham.bases(form):
        is_b_spline = radial is rham.radial.B
        mask = np.arange(radial.size)[:, None] >= rham.cuts - (0 if is_b_spline else 1)
        mask[-1] &= not (dirichlet and is_b_spline)
        masks.append(mask)
    return masks


def modal_extraction(rham: "DeRham", form: int, dirichlet: bool) -> sparse.csr_array:
    """A basis of the conforming 0- or 1-forms, were the first ring a regular polygon.

    The rows are indexed by ``ring * modes + mode``. The columns go mode by mode and outwards.
    """
    masks, cut = _free_modes(rham, form, dirichlet), rham.cuts
    modes = np.arange(len(cut))
    on_ring_1 = (modes == 1) & (rham.geometry == "spline") | (rham.smoothness == 0)

    # Each (ring, mode) takes part in at most one column. Its slot tells which, or is -1.
    def slot(ring: Array | int, component: int) -> Array:
        return (modes * rham.radial.size + ring) * 2 + component

    slots = [
        np.where(mask, slot(np.arange(len(mask))[:, None], component), -1)
        for component, mask in enumerate(masks)
    ]
    values = [np.ones(mask.shape, complex) for mask in masks]
    ring = np.arange(rham.radial.size)[:, None]
    plateau, plateau_slot = (ring > 0) & (ring < cut) & on_ring_1, slot(cut - 1, len(masks) - 1)
    slots[-1] = np.where(plateau, plateau_slot, slots[-1])
    if form == 0:
        slots[0][: 1 if on_ring_1[0] else 2, 0] = 0
    else:
        slots[0][0] = np.where(on_ring_1, plateau_slot, -1)
        values[1] = np.where(plateau, modal_difference(rham.angular.size).diagonal(), 1)

    all_slots, all_values = np.concatenate(slots).ravel(), np.concatenate(values).ravel()
    rows = np.flatnonzero(all_slots >= 0)
    is_used = np.zeros(all_slots.max() + 1, bool)
    is_used[all_slots[rows]] = True
    columns = np.cumsum(is_used)[all_slots[rows]] - 1
    return sparse.csr_array((all_values[rows], (rows, columns)), (len(all_slots), is_used.sum()))
