"""Checks across the pages of the built website."""

import functools
import json
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

pytestmark = pytest.mark.site


@functools.cache
def parse(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def test_site_has_sliders(site, pages):
    assert any(parse(site / name).select(".pl-figure input[type=range]") for name in pages)


def test_every_frame_exists(site, pages):
    for name in pages:
        for figure in parse(site / name).select("[data-frames]"):
            for url in json.loads(figure["data-frames"]):
                assert ((site / name).parent / url).is_file(), f"{name}: {url}"


def test_internal_links_lead_somewhere(site, pages):
    dead = []
    for name in pages:
        for link in parse(site / name).select("a[href]"):
            url = urlsplit(link["href"])
            if url.scheme or url.netloc:
                continue
            target = (site / name).parent / unquote(url.path) if url.path else site / name
            anchor = unquote(url.fragment)
            if not target.is_file() or (anchor and not parse(target.resolve()).find(id=anchor)):
                dead.append(f"{name}: {link['href']}")
    assert dead == []
