import pytest
import sympy as sp

from polarlib.symbolic import (
    conditions,
    derivative,
    expand_at_pole,
    is_zero,
    pushforward,
    s,
    solve,
    theta,
)

a, b, c = sp.symbols("a b c")
SHEARED = sp.Matrix([2 * s * sp.cos(theta) - s**2 / 5, s * (sp.sin(theta) + sp.cos(theta))])


def test_pushforwards_give_the_physical_gradient_and_curl():
    x, y = SHEARED
    gradient = pushforward(1, derivative(0, x**2 * y), SHEARED)
    assert conditions(gradient - sp.Matrix([2 * x * y, x**2])) == []
    pulled_back = SHEARED.jacobian([s, theta]).T * sp.Matrix([-y, x**2])
    assert conditions(pushforward(2, derivative(1, pulled_back), SHEARED) - 2 * x - 1) == []


@pytest.mark.parametrize(
    "field",
    [
        (a + b * s + s**3) / (s * theta + c * s**2),
        (1 + a * s) ** 3 / (2 + s),
        a / s + b,
        s / (s + s**2),
    ],
)
def test_expansion_agrees_with_sympy_series(field):
    series = sp.series(field, s, 0, 1).removeO().expand()
    singular, regular = expand_at_pole(field)
    assert is_zero([singular - series.coeff(s, -1), regular - series.coeff(s, 0)])


def test_conditions_know_the_one_relation_between_sine_and_cosine():
    field = a * sp.sin(theta) ** 2 + b * sp.cos(theta) ** 2 - c
    assert solve(conditions(field / (1 + theta)), [a, b, c]) == {b: a, c: a}
    field = a * theta + b * sp.sin(theta) + c * theta * sp.cos(theta)
    assert solve(conditions(field), [a, b, c]) == {a: 0, b: 0, c: 0}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: expand_at_pole(1 / s**2), "second order"),
        (lambda: expand_at_pole(sp.sqrt(s)), "rational function of s"),
        (lambda: conditions(a * sp.cos(2 * theta)), "rational in theta"),
        (lambda: expand_at_pole(1 / sp.Symbol("s", positive=True)), "polarlib.symbolic.s"),
        (lambda: derivative(1, s), "column of two"),
        (lambda: pushforward(2, sp.Matrix([s, s]), SHEARED), "one expression"),
        (lambda: pushforward(2, s, [SHEARED] * 4), r"grid.mapping\[0\]"),
        (lambda: pushforward(1.0, s, SHEARED), "form must be"),
        (lambda: derivative(2, s), "form must be"),
        (lambda: pushforward(3, s, SHEARED), "form must be"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
