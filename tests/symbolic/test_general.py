import pytest
import sympy as sp

from polarlib.symbolic import (
    Grid,
    Space,
    conditions,
    derivative,
    derive_general,
    expand_at_pole,
    pushforward,
    s,
    solve,
    theorem,
    theta,
)


def test_general_argument():
    C, S, a_0, a_1, u_0, w_0, w_1, b_0 = (
        sp.Function(name)(theta) for name in ["C", "S", "a_0", "a_1", "u_0", "w_0", "w_1", "b_0"]
    )
    linear = sp.Symbol("g_x") * C + sp.Symbol("g_y") * S
    slope = linear.diff(theta)
    assert derive_general(0, 0) == {a_0.diff(): 0}
    assert derive_general(1, 0) == {w_0: 0, w_1: u_0.diff()}
    assert derive_general(2, 0) == derive_general(2, 1) == {b_0: 0}
    assert derive_general(0, 1) == {a_0.diff(): 0, a_1: linear, a_1.diff(): slope}
    assert derive_general(1, 1) == {w_0: 0, w_1: slope, u_0: linear, u_0.diff(): slope}


def series(letter, powers):
    return sum(sp.Function(f"{letter}_{k}")(theta) * s**k for k in powers)


@pytest.mark.parametrize("form", [0, 1, 2])
def test_higher_powers_of_s_do_not_reach_the_pole(form):
    def expansions(terms):
        mapping = sp.Matrix([series(letter, range(1, terms)) for letter in "xy"])
        a, u, w = (series(letter, range(terms)) for letter in "auw")
        logical = sp.Matrix([u, w]) if form == 1 else a
        fields = {form: logical} | ({form + 1: derivative(form, logical)} if form < 2 else {})
        return [expand_at_pole(pushforward(k, field, mapping)) for k, field in fields.items()]

    assert expansions(3) == expansions(5)


def taylor_coefficients(letter, polynomial):
    return {
        sp.Function(f"{letter}_{k}")(theta): polynomial.diff(s, k).xreplace({s: 0}) for k in (0, 1)
    }


@pytest.mark.parametrize(("form", "smoothness"), [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0)])
@pytest.mark.parametrize(("degree", "geometry"), [(4, "spline"), (5, "exact")])
def test_general_conditions_give_the_theorems(degree, geometry, form, smoothness):
    grid, general = Grid(degree, (1, 4), geometry=geometry), derive_general(form, smoothness)
    equations = []
    for piece, mapping in zip(grid.spline(form), grid.mapping, strict=True):
        C, S = (entry.diff(s).xreplace({s: 0}) for entry in mapping)
        actual = {sp.Function("C")(theta): C, sp.Function("S")(theta): S}
        for letter, part in zip(["a", "uw", "b"][form], sp.Matrix([piece]), strict=True):
            actual |= taylor_coefficients(letter, part)
        actual |= {key.diff(theta): value.diff(theta) for key, value in actual.items()}
        equations += conditions([(key - value).xreplace(actual) for key, value in general.items()])
    coefficients = grid.coefficients(form)
    solution = solve(equations, [*coefficients, *sp.symbols("g_x g_y")])
    space = Space(coefficients, {key: solution[key] for key in coefficients if key in solution})
    assert space.equals(theorem(grid, form, smoothness))
