import numpy as np
import pytest
from numpy import cos, exp, sin
from numpy.testing import assert_allclose
from scipy.special import i1

import polarlib as pl


def potential(x, y):
    return exp(x / 2) * sin(2 * y + x)


def gradient(x, y):
    return potential(x, y) / 2 + exp(x / 2) * cos(2 * y + x), 2 * exp(x / 2) * cos(2 * y + x)


def vector(x, y):
    return cos(x * y), exp(y - x / 2)


def curl(x, y):
    return -exp(y - x / 2) / 2 + x * sin(x * y)


def assert_diagram_commutes(rham):
    for first, second in (
        (rham.project(0, potential).grad(), rham.project(1, gradient)),
        (rham.project(1, vector).curl(), rham.project(2, curl)),
    ):
        assert_allclose(first.coefficients, second.coefficients, atol=1e-10, rtol=0)


def test_diagram_commutes_for_every_kind_of_sequence(rham):
    assert_diagram_commutes(rham)


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
def test_diagram_commutes_on_every_domain(mapping, degree):
    assert_diagram_commutes(pl.DeRham(mapping, degree, (7, 16)))


def test_interpolation_reproduces_splines(rham, rng):
    for form in range(3):
        field = rham.field(form, rham.projection(form) @ rng.standard_normal(rham.size(form)))
        found = rham.interpolate(form, pl.logical(field.at))
        assert_allclose(found.coefficients, field.coefficients, atol=1e-8)


@pytest.mark.parametrize("polar_filter", [False, True])
def test_projection_of_a_density_keeps_its_integral(polar_filter):
    rham = pl.DeRham(
        pl.shifted_disk(0.3), 2, (5, 24), smoothness=0, geometry="exact", polar_filter=polar_filter
    )
    for projection in (rham.interpolate, rham.project):
        assert projection(2, lambda x, y: exp(x)).integral() == pytest.approx(
            2 * np.pi * i1(1), rel=1e-12
        )


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize(("form", "f"), [(0, potential), (1, vector), (2, curl)])
def test_order_of_approximation(form, f, degree):
    coarse, fine = (
        pl.DeRham(pl.czarny(), degree, (n, 3 * n)).project(form, f).error(f) for n in (12, 24)
    )
    assert np.log2(coarse / fine) > degree + (form == 0) - 0.2


@pytest.mark.parametrize(
    ("form", "f", "message"),
    [
        (0, lambda x, y: np.log(x), "f is NaN or infinite at"),
        (0, lambda x, y: np.ones(3), "f returned shape"),
        (0, lambda x, y: (x, y), "f returned shape"),
        (1, lambda x, y: x, "f must return a vector"),
        (1, 1.0, "f must be a vector"),
        (1, lambda x, y: (x, y, x), "pair"),
        (2, "one", "f must be a scalar"),
        (0, lambda x, y: None, "values of f must be numbers"),
        (0, lambda x, y: 1 if x > 0 else 0, "must be vectorised"),
        (3, 1, "form must be 0, 1 or 2"),
    ],
)
def test_bad_data_are_refused(form, f, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pl.DeRham(pl.disk(), 2, (3, 6)).project(form, f)
