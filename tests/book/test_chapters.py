"""The stored chapters are fit for nbval and for JupyterLab."""

import re
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture(params=sorted(ROOT.glob("book/*.ipynb")), ids=lambda path: path.stem)
def path(request):
    return request.param


def cells(path, kind):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == kind]


def test_chapter_is_in_the_table_of_contents(path):
    assert re.search(rf"book/{path.stem}\b", (ROOT / "_toc.yml").read_text(encoding="utf-8"))


def test_nbval_has_text_to_compare(path):
    code = cells(path, "code")
    # nbval passes a cell that was stored unexecuted, whatever it prints.
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1)), "make refresh"
    outputs = [output for cell in code for output in cell.outputs]
    assert any(output.get("name") == "stdout" for output in outputs)
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert all(kind.startswith("text/") for kind in kinds), "make refresh"


def test_prose_needs_nothing_that_only_the_website_has(path):
    prose = "\n".join(cell.source for cell in cells(path, "markdown"))
    assert re.findall(r"\\(?:grad|curl|Div)\b|\{cite[:\w]*\}", prose) == []
