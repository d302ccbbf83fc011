"""Run chapters and store their text outputs, which nbval then takes as the reference.

Usage: python book/_tools/refresh.py [book/poisson.ipynb ...]   (all chapters by default)
"""

import sys
from pathlib import Path

import nbformat

BOOK = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(BOOK / "_ext"))

from polarbook.execution import ChapterError, code_cells, execute, for_each  # noqa: E402

# nbval compares every other type of output, so every other type is stored.
NOT_COMPARED = ("image/png", "image/jpeg", "application/vnd.jupyter.widget-view+json")
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def keep_text(cell, path):
    for output in cell.outputs:
        if output.get("name") == "stderr":
            raise ChapterError(f"{path.name} wrote to stderr:\n{output.text}\nin:\n{cell.source}")
        if "data" in output:
            output.data = {key: v for key, v in output.data.items() if key not in NOT_COMPARED}
            output.metadata = {}


def fold(cell):
    """Fold in JupyterLab what the tags fold on the website."""
    tags = cell.metadata.get("tags", [])
    hidden = {}
    if "hide-cell" in tags or "hide-input" in tags:
        hidden["source_hidden"] = True
    if "hide-cell" in tags:
        hidden["outputs_hidden"] = True
    cell.metadata = {key: cell.metadata[key] for key in ("mystnb", "tags") if key in cell.metadata}
    if hidden:
        cell.metadata["jupyter"] = hidden
    if "outputs_hidden" in hidden:
        cell.metadata["collapsed"] = True


def refresh(path):
    notebook = execute(path, site=False)
    notebook.metadata = METADATA
    for cell in code_cells(notebook):
        keep_text(cell, path)
        fold(cell)
    nbformat.write(notebook, path)
    print(f"refreshed {path.name}")


def main(names):
    paths = [Path(name).resolve() for name in names] or sorted(BOOK.glob("*.ipynb"))
    for path in paths:
        if path.suffix != ".ipynb" or not path.is_file():
            sys.exit(f"{path} is not a notebook; name chapters as book/poisson.ipynb")
    if failures := for_each(refresh, paths):
        sys.exit("\n\n".join(failures))


if __name__ == "__main__":
    main(sys.argv[1:])
