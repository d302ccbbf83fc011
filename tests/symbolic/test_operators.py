import pytest
import sympy as sp

from polarlib.symbolic import Grid, Operators, is_zero, solve


@pytest.mark.parametrize("smoothness", [0, 1])
@pytest.mark.parametrize("form", [0, 1, 2])
def test_projection_is_onto_the_derived_space(name, form, smoothness, named_grid, derived):
    P = Operators(named_grid(name), smoothness).projection(form)
    basis = derived(name, form, smoothness).basis
    assert is_zero(P * P - P)
    assert is_zero(P * basis - basis)
    assert is_zero(P.trace() - basis.cols)


def commuting_fields(grid, operators, projections):
    """Solve for all the 0-forms and 1-forms on which the projections commute."""
    for form, d in enumerate([operators.grad, operators.curl]):
        unknowns = grid.coefficients(form)
        yield solve((projections[form + 1] * d - d * projections[form]) * unknowns, unknowns)


def hypotheses(grid):
    first, *others = grid.rings("phi")[0, :]
    return [dict.fromkeys(others, first), dict.fromkeys(grid.rings("v^theta")[0, :], 0)]


@pytest.mark.parametrize("smoothness", [0, 1])
def test_commutation_holds_exactly_under_its_hypotheses(name, smoothness, named_grid):
    grid = named_grid(name)
    operators = Operators(grid, smoothness)
    assert is_zero(operators.curl * operators.grad)
    projections = [operators.projection(form) for form in range(3)]
    assert list(commuting_fields(grid, operators, projections)) == hypotheses(grid)


@pytest.mark.parametrize("n_theta", [3, 4, 5, 6, 8])
def test_ring_projector_of_a_regular_ring_has_the_papers_entries(n_theta):
    grid = Grid(2, (1, n_theta))
    cosines = sp.Matrix(n_theta, n_theta, lambda j, k: sp.cos(grid.angles[j] - grid.angles[k]))
    assert is_zero(Operators(grid, 1).ring_projector - 2 * cosines / n_theta)


CUTS = {2: 2, 3: 3, 4: 4}


@pytest.mark.parametrize("smoothness", [0, 1])
@pytest.mark.parametrize("shaped", [False, True])
def test_filter_is_a_commuting_projection_into_the_conforming_space(shaped, smoothness, d_shape):
    grid = Grid(2, (3, 8), ring=d_shape if shaped else None)
    operators = Operators(grid, smoothness)
    filters = [operators.filtered_projection(form, CUTS.get) for form in range(3)]
    # Modes 3 and -3 lose one ring each, and mode 4 loses two, in each part of a form.
    for form, removed in enumerate([4, 8, 4]):
        F, P = filters[form], operators.projection(form)
        assert is_zero([F * F - F, P * F - F, P.trace() - F.trace() - removed])
    assert list(commuting_fields(grid, operators, filters)) == hypotheses(grid)


def test_filter_empties_the_inner_rings_of_a_high_mode():
    grid = Grid(2, (3, 4))
    zigzag = sp.Matrix([1, -1, 1, -1])
    operators = Operators(grid, 1)
    for form, before, after in [
        (0, [0, 1, 2, 3, 4], [0, 0, 0, 3, 4]),
        (2, [1, 2, 3, 4], [0, 0, 6, 4]),
    ]:
        before, after = (sp.Matrix([value * zigzag for value in v]) for v in (before, after))
        assert operators.filtered_projection(form, lambda m: 3) * before == after


def test_bad_input():
    with pytest.raises(ValueError, match="3 rings"):
        Operators(Grid(1, (1, 4)), 0)
    with pytest.raises(ValueError, match="smoothness"):
        Operators(Grid(2, (1, 4)), 2)
    with pytest.raises(ValueError, match=r"first_ring\(2\) must be an integer from 2 to 3"):
        Operators(Grid(2, (2, 4)), 1).filtered_projection(0, lambda m: 4)
