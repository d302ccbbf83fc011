import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from polarlib.symbolic import is_zero, rho_1, solve

x, y, z = sp.symbols("x y z")


def test_zero_test_sees_through_algebraic_identities():
    assert is_zero(rho_1 * sum(sp.cos(2 * sp.pi * j / 7) for j in range(7)))
    assert is_zero(sp.Matrix([sp.sqrt(3 + 2 * sp.sqrt(2)) - 1 - sp.sqrt(2), 0]))


def test_zero_test_has_no_tolerance():
    assert not is_zero([0, sp.sqrt(2) - sp.Rational(14142135623730950488, 10**19)])


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [(0.5 * x, TypeError, "float"), (sp.exp(x), ValueError, "cannot decide")],
)
def test_zero_test_refuses_what_it_cannot_decide(value, error, message):
    with pytest.raises(error, match=message):
        is_zero(value)


def test_solve_leaves_the_earliest_unknowns_free():
    assert solve([x - y, rho_1 * z - y], [x, y, z]) == {y: x, z: x / rho_1}
    assert solve([], [x]) == {}


def test_solve_refuses_other_systems():
    with pytest.raises(ValueError, match="homogeneous"):
        solve([x - y], [x])
    with pytest.raises(ValueError, match="nonlinear"):
        solve([x * y], [x, y])


@settings(max_examples=10)
@given(st.lists(st.sampled_from([0, 1, -2, sp.sqrt(2), rho_1]), min_size=12, max_size=12))
def test_solve_finds_the_whole_kernel(values):
    matrix, unknowns = sp.Matrix(3, 4, values), sp.Matrix(sp.symbols("u:4"))
    solution = solve(matrix * unknowns, unknowns)
    assert len(solution) == matrix.rank(simplify=True)
    assert (matrix * unknowns.subs(solution)).applyfunc(sp.simplify).is_zero_matrix
