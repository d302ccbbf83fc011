"""What a reader meets on each page of the built website."""

import io
import re

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

pytestmark = pytest.mark.site

MAX_PAGE_BYTES = 2_000_000
PHONE = {"width": 360, "height": 740}


def shown_frame(image):
    """The pixels of the image that the browser has on display."""
    url = image.evaluate("async image => { await image.decode(); return image.currentSrc; }")
    expect(image).to_be_visible()
    with Image.open(io.BytesIO(image.page.request.get(url).body())) as frame:
        return np.asarray(frame.convert("RGB"))


def test_page_is_light(page):
    # The theme and MathJax, in _static, are fetched once for the whole book.
    sizes = page.evaluate(
        """[...performance.getEntriesByType("navigation"),
            ...performance.getEntriesByType("resource")]
           .filter(entry => !entry.name.includes("/_static/"))
           .map(entry => entry.decodedBodySize)"""
    )
    assert 0 < sum(sizes) <= MAX_PAGE_BYTES


def test_tex_is_rendered(page):
    assert page.locator("article .math:not(:has(mjx-container))").all_text_contents() == []
    assert page.locator("mjx-merror").all_text_contents() == []
    # MathJax sets an unknown macro as red text, and reports no error.
    assert page.locator("mjx-assistive-mml mtext[mathcolor=red]").all_text_contents() == []
    prose = page.locator("main").evaluate(
        """article => {
            const copy = article.cloneNode(true);
            copy.querySelectorAll("pre, code, script, style, mjx-container, .sig")
                .forEach(element => element.remove());
            return copy.textContent;
        }"""
    )
    assert re.findall(r".{0,30}(?:\$|\\[A-Za-z(\[]|:::).{0,30}", prose) == []


def test_figures_load_and_have_alt_text(page):
    for image in page.locator("article img").all():
        source, alt = image.get_attribute("src"), image.get_attribute("alt") or ""
        # Without a description, Sphinx puts the file's name there.
        assert " " in alt.strip(), f"{source} has no alt text"
        assert image.evaluate("image => image.naturalWidth") > 0, f"{source} did not load"


def test_outputs_are_clean(page):
    assert page.locator(".output.stderr, .output.traceback").all_text_contents() == []
    assert page.locator("script[type*='jupyter.widget']").count() == 0
    for text in page.locator(".cell_output pre").all_text_contents():
        assert not re.search(r"<Figure|<Axes| at 0x|\d%\|", text)


def test_each_step_of_each_slider_changes_the_figure(page):
    for figure in page.locator(".pl-figure[data-frames]").all():
        image = figure.locator("img")
        for slider in figure.locator("input").all():
            name = f"{slider.get_attribute('aria-label')!r} of {image.get_attribute('alt')!r}"
            start, last = int(slider.input_value()), int(slider.get_attribute("max"))
            # From the start up to the end, down to the beginning, and back to the start.
            keys = ["ArrowRight"] * (last - start) + ["ArrowLeft"] * last + ["ArrowRight"] * start
            first = frame = shown_frame(image)
            for key in keys:
                before, source = frame, image.get_attribute("src")
                slider.press(key)
                message = f"slider {name} left the figure unchanged at {slider.input_value()}"
                expect(image, message).not_to_have_attribute("src", source)
                frame = shown_frame(image)
                assert not np.array_equal(frame, before), message
            assert np.array_equal(frame, first), f"slider {name} did not come back"


def test_animations_play_and_pause(page):
    for figure in page.locator(".pl-figure:has(button)").all():
        image, button = figure.locator("img"), figure.locator("button")
        time = figure.locator("input").first
        time.press("Home")
        button.click()
        for _ in range(min(2, int(time.get_attribute("max")) - 1)):
            expect(image).not_to_have_attribute("src", image.get_attribute("src"))
        expect(button).to_have_text("Play", timeout=120_000)
        assert time.input_value() == time.get_attribute("max")

        button.evaluate("button => { button.click(); button.click(); }")
        page.wait_for_timeout(3 * int(button.get_attribute("data-interval")))
        assert time.input_value() == "0"


def test_page_fits_a_phone(page):
    desktop = page.viewport_size
    page.set_viewport_size(PHONE)
    try:
        page.wait_for_timeout(500)  # the side bars slide away
        sticking_out = page.evaluate(
            """() => {
                const edge = document.documentElement.clientWidth + 1;
                const scrolls = element => element.matches("article") ? false
                    : /auto|scroll/.test(getComputedStyle(element).overflowX)
                      || scrolls(element.parentElement);
                return [...document.querySelectorAll("article.bd-article *")]
                    .filter(element => element.getBoundingClientRect().right > edge)
                    .filter(element => !element.closest("mjx-assistive-mml, .headerlink"))
                    .filter(element => !scrolls(element.parentElement))
                    .map(element => element.closest("p, div, li").textContent.slice(0, 80));
            }"""
        )
        assert set(sticking_out) == set()
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

        page.locator("button.primary-toggle:visible").first.click()
        expect(page.locator("nav.bd-links a").first).to_be_in_viewport()
        page.keyboard.press("Escape")
    finally:
        page.set_viewport_size(desktop)


def test_no_console_error_or_request_to_another_host(visit):
    # Last in the file, so that it also sees what the sliders have set off.
    _, problems = visit
    assert problems == []
