import base64
import io

import matplotlib.pyplot as plt
import pytest
from PIL import Image

from polarlib.display import panels, show


def test_panels_are_columns_first_and_unknown_to_pyplot():
    before = plt.get_fignums()
    figure, axes = panels(3, 2, height=4, sharex=True)
    assert axes.shape == (2, 3)
    assert axes[0, 0].get_shared_x_axes().joined(axes[0, 0], axes[1, 2])
    assert figure.get_figheight() == 4
    assert plt.get_fignums() == before


def test_show_gives_one_image_on_white_and_fixed_text(outputs):
    figure, _ = panels(width=2, height=1)
    figure.patch.set_alpha(0)
    dpi = figure.dpi
    show(figure, alt="Empty axes.")
    (bundle,) = outputs
    assert set(bundle) == {"text/plain", "image/png"}
    assert bundle["text/plain"] == "Figure: Empty axes."
    image = Image.open(io.BytesIO(base64.b64decode(bundle["image/png"])))
    assert image.size == (300, 150)
    assert image.getpixel((0, 0)) == (255, 255, 255)
    assert image.convert("L").getextrema()[0] < 50
    assert figure.dpi == dpi


def test_show_closes_a_pyplot_figure(outputs):
    plt.switch_backend("agg")
    figure = plt.figure()
    show(figure, alt="Nothing at all.")
    assert not plt.fignum_exists(figure.number)


def test_bad_arguments_are_named():
    figure, ax = panels()
    with pytest.raises(ValueError, match=r"ncols .* got 0"):
        panels(0)
    with pytest.raises(ValueError, match="alt must"):
        show(figure, alt=" ")
    with pytest.raises(TypeError, match="figure must"):
        show(ax, alt="Axes in place of their figure.")
