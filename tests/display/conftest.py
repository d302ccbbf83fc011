import IPython.display
import pytest


@pytest.fixture
def outputs(monkeypatch):
    """The bundles that a notebook would receive."""
    bundles = []
    monkeypatch.delenv("POLARLIB_SITE", raising=False)
    monkeypatch.setattr(IPython.display, "display", lambda bundle, **_: bundles.append(bundle))
    return bundles


@pytest.fixture
def site_outputs(outputs, monkeypatch):
    """The bundles that the book's build would receive."""
    monkeypatch.setenv("POLARLIB_SITE", "1")
    return outputs
