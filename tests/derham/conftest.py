import warnings

import pytest

import polarlib as pl

GRADED = [0, 0.05, 0.15, 0.3, 0.6, 1]
CASES = {
    "C1": (pl.shifted_disk(0.2), 3, (4, 8), {}),
    "C0": (pl.shifted_disk(0.2), 2, (4, 8), {"smoothness": 0}),
    "C0-linear": (pl.disk(), 1, (3, 5), {"smoothness": 0}),
    "C0-one-linear-cell": (pl.disk(), 1, (1, 3), {"smoothness": 0}),
    "C0-exact": (pl.czarny(), 2, (3, 6), {"smoothness": 0, "geometry": "exact"}),
    "C1-locked": (pl.shifted_disk(0.2), 2, (3, 6), {"geometry": "exact"}),
    "C1-tiny": (pl.disk(), 2, (1, 3), {}),
    "C1-graded": (pl.czarny(), (2, 4), (GRADED, 9), {}),
    "C1-degree-8": (pl.shafranov(), 8, (2, 7), {}),
    "C1-filter": (pl.czarny(), 2, (6, 24), {"polar_filter": True}),
    "C0-filter": (pl.shifted_disk(0.2), 3, (4, 21), {"smoothness": 0, "polar_filter": True}),
    "locked-filter": (pl.disk(), 2, (4, 20), {"geometry": "exact", "polar_filter": True}),
}


@pytest.fixture(params=CASES, scope="session")
def rham(request):
    """Each kind of sequence, on a small grid."""
    mapping, degree, cells, options = CASES[request.param]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*locks the C1 spaces")
        return pl.DeRham(mapping, degree, cells, **options)
