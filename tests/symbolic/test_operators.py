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
    filters = [operators.filtered_projection(form, CUTS) for form in range(3)]
    # Modes 3 and -3 lose one ring each, and mode 4 loses two, in each part of a form.
    for form, removed in enumerate([4, 8, 4]):
        F, P = filters[form], operators.projection(form)
        assert is_zero([F * F - F, P * F - F, P.trace() - F.trace() - removed])
    assert list(commuting_fields(grid, operators, filters)) == hypotheses(grid)


@pytest.mark.parametrize("n_theta", [3, 4])
def test_filter_commutes_whichever_modes_are_cut(n_theta):
    grid = Grid(2, (3, n_theta))
    operators = Operators(grid, 1)
    filters = [operators.filtered_projection(form, {0: 3, 1: 4}) for form in range(3)]
    assert is_zero([F * F - F for F in filters])
    assert list(commuting_fields(grid, operators, filters)) == hypotheses(grid)


def test_filters_with_different_cuts_do_not_commute():
    grid = Grid(2, (3, 4))
    operators = Operators(grid, 1)
    filters = [operators.filtered_projection(form, {2: cut}) for form, cut in enumerate([3, 4, 3])]
    for found, hypothesis in zip(
        commuting_fields(grid, operators, filters), hypotheses(grid), strict=True
    ):
        assert len(found) > len(hypothesis)


def test_papers_projection_misses_the_locked_space(named_grid):
    P = Operators(named_grid("quadratic"), 1).projection(0)
    locked = Operators(named_grid("quadratic exact"), 1).projection(0)
    assert is_zero(P * locked - locked)
    assert not is_zero(locked * P - P)


def test_filter_empties_the_inner_rings_of_a_high_mode():
    grid = Grid(2, (3, 4))
    zigzag = sp.Matrix([1, -1, 1, -1])
    operators = Operators(grid, 1)
    for form, before, after in [
        (0, [0, 1, 2, 3, 4], [0, 0, 0, 3, 4]),
        (2, [1, 2, 3, 4], [0, 0, 6, 4]),
    ]:
        before, after = (sp.Matrix([value * zigzag for value in v]) for v in (before, after))
        assert operators.filtered_projection(form, {2: 3}) * before == after


def test_bad_input():
    with pytest.raises(ValueError, match="3 rings"):
        Operators(Grid(1, (1, 4)), 0)
    with pytest.raises(ValueError, match="smoothness"):
        Operators(Grid(2, (1, 4)), 2)
    with pytest.raises(ValueError, match="degree 2 or more"):
        Operators(Grid(1, (3, 4)), 1)
    with pytest.raises(TypeError, match="grid must be"):
        Operators((2, 4), 1)


@pytest.mark.parametrize(
    ("cuts", "error", "message"),
    [
        ({2: 4}, ValueError, r"cuts\[2\] must be one of \[2, 3\], not 4"),
        ({2: 3.0}, ValueError, r"cuts\[2\] must be"),
        ({3: 3}, ValueError, "each mode in cuts"),
        ([2, 2, 3], TypeError, "cuts must be a dict"),
    ],
)
def test_bad_cuts(cuts, error, message):
    with pytest.raises(error, match=message):
        Operators(Grid(2, (2, 4)), 1).filtered_projection(0, cuts)
