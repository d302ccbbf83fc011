import numpy as np
import pytest
from matplotlib import pyplot

import polarlib as pl
from polarlib.display import panels, plot_convergence, plot_field, plot_mesh

RHAM = pl.DeRham(pl.shifted_disk(0.2), 3, (4, 16))


@pytest.fixture
def ax():
    return panels()[1]


def test_signed_field_has_a_diverging_map_centred_on_zero(ax):
    image = RHAM.project(0, lambda x, y: x + 0.5).plot(ax).collections[0]
    assert image.get_cmap().name == "RdBu_r"
    assert image.get_clim() == pytest.approx((-1.5, 1.5), abs=0.01)
    x = image.get_coordinates()[..., 0]
    assert np.abs(image.get_array() - 0.5 - (x[1:, 1:] + x[:-1, :-1]) / 2).max() < 1e-3
    assert (ax.get_aspect(), ax.get_xlabel(), ax.get_ylabel()) == (1, "x", "y")


def test_vector_is_its_length_with_arrows(ax):
    image, arrows = RHAM.project(1, (3, -4)).plot(ax).collections
    assert np.allclose(image.get_array(), 5)
    assert np.allclose(arrows.U, 0.6)
    assert np.allclose(arrows.V, -0.8)


def test_difference_near_the_pole(ax):
    plot_field(lambda x, y: x, ax, on=RHAM, minus=0.2, radius=0.1)
    assert ax.collections[0].get_clim() == pytest.approx((-0.1, 0.1), abs=0.005)


def test_plot_makes_its_own_figure():
    pyplot.switch_backend("Agg")
    ax = RHAM.project(2, 1).plot(title="one")
    assert ax is pyplot.gca()
    assert ax.get_title() == "one"
    pyplot.close("all")


def test_mesh_has_a_line_for_each_breakpoint(ax):
    assert len(plot_mesh(RHAM, ax).collections[0].get_segments()) == 4 + 16


def test_convergence_guide_has_the_given_slope(ax):
    cells, errors = plot_convergence(ax, [4, 8], [1, 0.1], order=3).lines[1].get_data()
    assert np.diff(np.log(errors)) / np.diff(np.log(cells)) == pytest.approx(-3)


def test_bad_arguments_are_named(ax):
    with pytest.raises(TypeError, match="on must be the DeRham"):
        plot_field(lambda x, y: x, ax)
    with pytest.raises(TypeError, match="ax must be one matplotlib Axes"):
        plot_mesh(RHAM, panels(2)[1])
    with pytest.raises(ValueError, match="radius"):
        plot_mesh(RHAM, ax, radius=2)
