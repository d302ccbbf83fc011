"""The polar filter: short angular waves are taken off the rings that are too small for them.

It follows the conforming projection. In a Fourier mode whose cut is I,

- 0-forms and θ parts copy ring 1 to rings 2, ..., I − 1;
- s parts and 2-forms add rings 1, ..., I − 2 into ring I − 1, and leave them zero.

The rings that the pole constrains are never changed, so the result is still conforming, whatever
the shape of the first ring. The second rule is the radial difference of the first, so the filter
commutes with grad and curl.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from polarlib._checks import Array
from polarlib.linalg.local import ModalMap

if TYPE_CHECKING:
    from polarlib.derham.sequence import DeRham

#: A ring keeps angular wavenumbers up to this number over the smallest radial cell width.
_WAVENUMBER = 4
_MAX_SHAPE_MODE = 32


def cuts(rham: "DeRham") -> Array:
    """For each mode m = 0, ..., n_θ/2, the first ring I on which it is free. No filter is I = 2."""
    breakpoints, n = rham.radial.breakpoints, rham.angular.size
    modes = np.arange(n // 2 + 1)
    if not rham.polar_filter:
        return np.full(len(modes), 2)
    # The narrowest radial cell limits the step anyway. The second bound keeps every mode on the
    # outer half, for whoever has asked for many more angles than rings.
    wavenumber = max(_WAVENUMBER / np.diff(breakpoints).min(), n)
    first_free = 1 + np.searchsorted(breakpoints, modes / wavenumber * (1 - 1e-9))
    first_free[modes <= _shape_mode(rham)] = 2
    return np.maximum(np.minimum(first_free, rham.radial.size - 1), 2)


def _shape_mode(rham: "DeRham") -> int:
    """The highest mode in ∂F/∂s at the pole: x and y themselves need it on every ring."""
    highest = rham.domain.pole_mode
    if highest > _MAX_SHAPE_MODE:
        raise ValueError(
            "polar_filter=True needs a mapping whose innermost rings are smooth curves, but "
            f"dF/ds at the pole has angular modes up to {highest} (the limit is "
            f"{_MAX_SHAPE_MODE}), and filtering them would spoil even linear functions. Make the "
            'rings near the pole ellipses, or use scheme="midpoint" without the filter'
        )
    return highest


def factors(rham: "DeRham", form: int) -> list[ModalMap]:
    """The filter as a factor of the projection; none where it would change nothing."""
    cut = rham.cuts
    if cut.max() == 2:
        return []
    symbols, where = [], []
    entries = rham.rings(form, np.arange(rham.size(form)))
    for (radial, _), part in zip(rham.bases(form), entries, strict=True):
        # The symbol acts on rings 1 to I − 1 of the largest cut.
        ring, mode = np.mgrid[1 : cut.max(), : len(cut)]
        inside = ring < cut[mode]
        if radial is rham.radial.B:
            target, source = ring, np.where(inside, 1, ring)
        else:
            target, source = np.where(inside, cut[mode] - 1, ring), ring
        rows, columns = (((r - 1) * len(cut) + mode).ravel() for r in (target, source))
        symbols.append(sparse.csr_array((np.ones(ring.size), (rows, columns)), (ring.size,) * 2))
        where.append(part[1 : cut.max()].ravel())
    symbol = sparse.block_diag(symbols, format="csr")
    return [ModalMap(np.concatenate(where), rham.angular.size, symbol)]
