"""From a G-EQDSK file as people have it to the strict layout that freeqdsk reads."""

import codecs
import io
import itertools
import math
import re
import warnings
from dataclasses import dataclass, field
from typing import Any

from polarlib._extras import require

_SCALARS = 20
_MIN_POINTS = 4  # a cubic spline needs as many

# Fixed-width fields may touch, so an exponent ends where the next mantissa starts. Fortran leaves
# out the letter of a three-digit exponent, and fills a field that overflows with asterisks.
_NUMBER = re.compile(
    r"""\s*(?:
        (?P<mantissa>[-+]?(?:\d+\.\d*|\.\d+|\d+(?![\d.])))
        (?:[edq](?P<exponent>[-+]?(?:\d{2,3}(?=\d\.)|\d+(?![\d.])))
          |(?P<bare_exponent>[-+]\d{3})(?![\d.]))?
        (?![a-z.])
      | [-+]?(?:nan|infinity|inf)\b
      | \*{1,16}
    )""",
    re.VERBOSE | re.IGNORECASE,
)
_COUNTS = re.compile(r"\s*(\d+)(?:\s+(\d+))?")
_COMMENT = re.compile(r"[!#%].*|//.*")


@dataclass
class _Block:
    """Consecutive numbers, and the line that ends them unless the file does."""

    numbers: list[float] = field(default_factory=list)
    stop: tuple[int, str] | None = None


def parse(content: bytes) -> Any:
    """Return the ``freeqdsk.geqdsk.GEQDSKFile`` in the bytes of a file, without its contours."""
    geqdsk = require("freeqdsk.geqdsk", "files")
    lines = _lines(content)
    start = _first_line_of_numbers(lines)
    sizes = _grid_sizes([text for _, text in lines[:start]])
    body = [(n, _COMMENT.sub("", text).rstrip()) for n, text in lines[start:]]
    body = [(n, text) for n, text in body if text]
    block = _read_block(body)
    rest = body[body.index(block.stop) :] if block.stop else []

    # The header is free text: of its integers, the sizes are the pair that explains the rest.
    n_R, n_Z = next((size for size in sizes if _length(*size) == len(block.numbers)), sizes[0])
    _check_length(block, n_R, n_Z, rest)
    _check_contours(rest)

    strict = [f"polarlib 0 {n_R} {n_Z}", *(f"{x:26.17e}" for x in block.numbers), "    0    0"]
    with warnings.catch_warnings():
        # Many codes leave the second copy of a scalar at zero; the caller reads the first.
        warnings.filterwarnings("ignore", "The value of .* should be duplicated")
        data = geqdsk.read(io.StringIO("\n".join(strict)), data_fmt="(e26.17)")
    data.rmagx, data.zmagx, data.simagx, data.sibdry = block.numbers[5:9]
    return data


def _lines(content: bytes) -> list[tuple[int, str]]:
    """Decode the file, and return the lines that are not blank with their numbers."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        encoding = "utf-8-sig"
    # Only comments hold more than ASCII, so their code page does not matter.
    text = content.decode(encoding, errors="replace").rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError(
            "it is not a G-EQDSK file: it holds binary data, not text "
            "(unpack an archive first; save UTF-16 text as UTF-8)"
        )
    text = text.replace("\N{MINUS SIGN}", "-")
    numbered = enumerate(re.split(r"\r*\n|\r", text), start=1)
    lines = [(number, line.rstrip()) for number, line in numbered if line.strip()]
    if not lines:
        raise ValueError("it is empty, not a G-EQDSK file")
    return lines


def _numbers(line: str) -> list[float] | None:
    """Return the numbers of a line, or None if it holds anything else."""
    numbers, position = [], 0
    while position < len(line):
        match = _NUMBER.match(line, position)
        if match is None:
            return None
        exponent = match["exponent"] or match["bare_exponent"] or "0"
        numbers.append(float(f"{match['mantissa']}e{exponent}") if match["mantissa"] else math.nan)
        position = match.end()
    return numbers


def _first_line_of_numbers(lines: list[tuple[int, str]]) -> int:
    for index, (_, text) in enumerate(lines):
        text = _COMMENT.sub("", text).rstrip()
        numbers = _numbers(text) if index > 0 else None
        # Up to four integers may be the end of the header.
        if numbers and ("." in text or len(numbers) > 4):
            return index
    number, text = lines[min(1, len(lines) - 1)]
    raise ValueError(
        "it is not a G-EQDSK file, or is truncated after its header: lines of numbers such as "
        f"0.314E+01 must follow the header, but line {number} is {text[:80]!r}"
    )


def _grid_sizes(header: list[str]) -> list[tuple[int, int]]:
    """Return the pairs of integers in the header that could be the grid sizes, best first."""
    sizes = []
    for line in reversed(header):
        words = re.findall(r"\d+(?:\.\d*)?", line)
        # In the standard format (a48, 3i4), sizes from 1000 up touch their neighbours.
        touching = [(line[-8:-4].strip(), line[-4:].strip()), (line[52:56], line[56:60])]
        pairs = [*reversed(list(itertools.pairwise(words))), *touching]
        if re.search(r"\d{5}$", line):
            pairs.insert(0, touching[0])
        for pair in pairs:
            if all(re.fullmatch(r" *[0-9]{1,5}", word) and int(word) > 0 for word in pair):
                sizes.append((int(pair[0]), int(pair[1])))
    if not sizes:
        raise ValueError(
            "it is not a G-EQDSK file: its header must end with the numbers of grid points "
            f"in R and Z, such as '0 129 129', but is {header[-1][:80]!r}"
        )
    return sizes


def _read_block(lines: list[tuple[int, str]]) -> _Block:
    """Read up to a line of text, or to the line that counts the points of the contours."""
    block = _Block()
    for line in lines:
        numbers = None if _COUNTS.fullmatch(line[1]) else _numbers(line[1])
        if numbers is None:
            block.stop = line
            break
        block.numbers += numbers
    return block


def _sections(n_R: int, n_Z: int) -> dict[str, int]:
    profiles = dict.fromkeys(["the profile F", "the pressure", "FF'", "p'"], n_R)
    return {"the scalars": _SCALARS, **profiles, "the flux ψ": n_R * n_Z, "the profile q": n_R}


def _length(n_R: int, n_Z: int) -> int:
    return sum(_sections(n_R, n_Z).values())


def _check_length(block: _Block, n_R: int, n_Z: int, rest: list[tuple[int, str]]) -> None:
    found, needed = len(block.numbers), _length(n_R, n_Z)
    if min(n_R, n_Z) < _MIN_POINTS:
        raise ValueError(
            f"it is not a usable G-EQDSK file: its header gives a grid of {n_R} × {n_Z} points, "
            f"and at least {_MIN_POINTS} × {_MIN_POINTS} are needed"
        )
    if found == needed:
        return
    tally = f"a grid of {n_R} × {n_Z} points needs {needed} numbers"
    if found > needed or (block.stop and _COUNTS.fullmatch(block.stop[1]) and len(rest) > 1):
        raise ValueError(
            f"{tally} before the boundary, but it has {found}: lines are missing or repeated, "
            "the header has the wrong sizes, or it is not a G-EQDSK file"
        )
    sections = _sections(n_R, n_Z)
    ends = itertools.accumulate(sections.values())
    section = next(name for name, end in zip(sections, ends, strict=True) if found < end)
    if block.stop and len(rest) > 1:
        raise ValueError(
            f"line {block.stop[0]}, in {section}, must hold only numbers but is "
            f"{block.stop[1][:90]!r}: the file is damaged or truncated, or not a G-EQDSK file"
        )
    raise ValueError(
        f"it is truncated, or not a G-EQDSK file: {tally}, but it ends after {found}, in {section}"
    )


def _check_contours(lines: list[tuple[int, str]]) -> None:
    """Refuse a file that ends inside a contour. A contour that is absent as a whole is fine."""
    counts = _COUNTS.fullmatch(lines[0][1]) if lines else None
    if counts is None:
        return
    boundary, limiter = (2 * int(count or 0) for count in counts.groups())
    block = _read_block(lines[1:])
    found = len(block.numbers)
    at_end = block.stop in (None, lines[-1])
    if at_end and found < boundary + limiter and found not in (0, boundary):
        raise ValueError(
            f"it is truncated: line {lines[0][0]} announces {boundary + limiter} coordinates of "
            f"the boundary and the limiter, but the file ends after {found}"
        )
