"""Plain-text tables, which nbval can compare."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

_STARTS_AS_NUMBER = re.compile(r"[<>≤≥≈]?\s*[-+−]?\.?\d")


def print_table(
    headers: Sequence[str], rows: Iterable[Iterable[Any]], formats: str | Sequence[str] = ".3g"
) -> None:
    """Print a table with numbers aligned on the right and words on the left.

    Parameters
    ----------
    headers : sequence of str
        The title of each column.
    rows : iterable of sequences
        The entries. Strings and integers are printed as they are, and None as a dash.
    formats : str or sequence of str
        The format of floating-point entries, for all columns or for each.

    Examples
    --------
    >>> print_table(["cells", "error"], [(8, 0.01234), (16, 0.00077)], formats=".1e")
    cells    error
    -----  -------
        8  1.2e-02
       16  7.7e-04
    """
    if isinstance(formats, str):
        formats = [formats] * len(headers)
    if len(formats) != len(headers):
        raise ValueError(f"formats must be one string or {len(headers)} of them, got {formats!r}")
    body = []
    for row in map(list, rows):
        if len(row) != len(headers):
            raise ValueError(f"each of rows must have {len(headers)} entries, got {row!r}")
        body.append([_text(entry, spec) for entry, spec in zip(row, formats, strict=True)])

    columns = []
    for index, header in enumerate(map(str, headers)):
        entries = [row[index] for row in body]
        width = max(map(len, [header, *entries]))
        align = str.rjust if any(map(_STARTS_AS_NUMBER.match, entries)) else str.ljust
        columns.append([align(text, width) for text in (header, "-" * width, *entries)])
    print("\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True)))


def _text(entry: Any, spec: str) -> str:
    if entry is None:
        return "-"
    if not isinstance(entry, float | complex | np.inexact):
        return str(entry)
    # The sign of a number that rounds to zero depends on the BLAS.
    return re.sub(r"^-(?=[0.]+(e\+00|%)?$)", "", format(entry, spec))
