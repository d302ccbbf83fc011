import pytest
import sympy as sp

from polarlib.symbolic import (
    Grid,
    conditions,
    derive,
    expand_at_pole,
    is_zero,
    rho_1,
    solve,
    theorem,
)

gamma_0, gamma_1, gamma_2 = sp.symbols("gamma_:3")
eta_1, eta_2 = sp.symbols("eta_1:3")


@pytest.mark.parametrize("smoothness", [0, 1])
@pytest.mark.parametrize("form", [0, 1, 2])
def test_derived_space_is_the_theorems(name, form, smoothness, named_grid, derived):
    space = derived(name, form, smoothness)
    assert space.equals(theorem(named_grid(name), form, smoothness))
    assert not space.basis.has(sp.Float)


def test_values_at_the_pole(name, named_grid, derived):
    grid = named_grid(name)
    scale = 0 if grid.ring is None else 1 / rho_1
    potentials, vectors = derived(name, 0, 1), derived(name, 1, 1)
    claim = theorem(grid, 0, 1)
    assert derived(name, 0, 0).value.xreplace(claim) == potentials.value.xreplace(claim) == gamma_0
    assert is_zero(potentials.gradient.xreplace(claim) - scale * sp.Matrix([gamma_1, gamma_2]))
    assert is_zero(vectors.value.xreplace(theorem(grid, 1, 1)) - scale * sp.Matrix([eta_1, eta_2]))
    assert derived(name, 0, 0).gradient is derived(name, 1, 0).value is None


@pytest.mark.parametrize("smoothness", [0, 1])
@pytest.mark.parametrize("form", [0, 1, 2])
def test_a_missing_or_an_extra_constraint_is_rejected(form, smoothness, named_grid, derived):
    space = derived("quadratic", form, smoothness)
    claim = theorem(named_grid("quadratic"), form, smoothness)
    for omitted in claim:
        assert not space.equals({key: value for key, value in claim.items() if key != omitted})
    assert not space.equals(claim | {space.coefficients[-1]: 0})


@pytest.mark.parametrize("smoothness", [0, 1])
def test_a_flipped_sign_is_rejected(smoothness, named_grid, derived):
    grid = named_grid("quadratic")
    claim = theorem(grid, 1, smoothness)
    flipped = {symbol: -claim[symbol] for symbol in grid.rings("v^theta")[1, :]}
    assert not derived("quadratic", 1, smoothness).equals(claim | flipped)


@pytest.mark.parametrize("form", [0, 1])
@pytest.mark.parametrize("other", ["D shape", "quadratic exact"])
def test_the_cosines_hold_only_on_a_regular_ring(other, form, named_grid, derived):
    assert not derived(other, form, 1).equals(theorem(named_grid("quadratic"), form, 1))


@pytest.mark.parametrize("form", [0, 1, 2])
def test_linear_splines_have_the_c0_sequence_only(form):
    grid = Grid(1, (2, 4))
    assert derive(grid, form, 0).equals(theorem(grid, form, 0))
    with pytest.raises(ValueError, match="degree 2 or more"):
        derive(grid, form, 1)


def test_malformed_claims_are_refused(derived):
    space = derived("three angles", 0, 0)
    first, second = space.coefficients[:2]
    for claim, message in [
        ({gamma_0: 0}, "coefficients of this form"),
        ({first: second, second: gamma_0}, "free symbols"),
        ({first: 1}, "homogeneous"),
    ]:
        with pytest.raises(ValueError, match=message):
            space.equals(claim)


@pytest.mark.parametrize("name", ["quadratic", "quadratic exact"])
def test_continuity_alone_gives_the_h1_space(name, named_grid, derived):
    grid, value = named_grid(name), sp.Symbol("value")
    limits = [expand_at_pole(piece)[1] - value for piece in grid.spline(0)]
    continuous = solve(conditions(limits), [value, *grid.coefficients(0)])
    assert derived(name, 0, 0).equals(continuous)
