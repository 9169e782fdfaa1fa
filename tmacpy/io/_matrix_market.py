"""Matrix Market files, through SciPy.

SciPy reads the first part of a malformed number, pads short files, and can crash on damaged ones.
So the entries are checked and counted first.
"""

import io
import re
from typing import Any

import numpy as np

from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._input import check_memory

_BANNER = re.compile(
    rb"\s*%+\s*(?:Matrix ?Market|\S+ +(?:matrix|vector) +(?:coordinate|array))", re.IGNORECASE
)
_HEADER = re.compile(rb"(?:\s*+%[^\n]*+)*+\s*+[^\n]*+")
_INTEGERS = re.compile(rb"(?:\s*+[+-]?+\d++(?!\S))*+\s*+")
_REALS = re.compile(rb"(?:\s*+[+-]?+(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?+\d++)?+(?!\S))*+\s*+")


def is_matrix_market(head: bytes) -> bool:
    return _BANNER.match(head) is not None


def parse_matrix_market(text: bytes, path: PathLike) -> Any:
    """A NumPy array, or a sparse array for the coordinate format."""
    import scipy.io

    check_memory(6 * len(text), path)
    try:
        text = _as_matrix(text.replace(b"\r\n", b"\n").replace(b"\r", b"\n").strip(b" \t\n\x1a"))
        _check_entries(text, *scipy.io.mminfo(io.BytesIO(text)))
        matrix = scipy.io.mmread(io.BytesIO(text + b"\n"), spmatrix=False)
        if not np.isfinite(matrix if isinstance(matrix, np.ndarray) else matrix.data).all():
            raise ValueError("a value is too large for double precision")
        return matrix
    except (ValueError, OverflowError, RuntimeError) as error:
        place = re.match(r"Line (\d+): (.*)", str(error), re.DOTALL)
        if place:
            raise FormatError(path, place[2], int(place[1])) from None
        raise FormatError(path, str(error)) from None


def _as_matrix(text: bytes) -> bytes:
    """A vector as a matrix of one column."""
    banner, _, rest = text.partition(b"\n")
    if not (found := re.search(rb"(?i)\bvector(?=\s+(array|coordinate))", banner)):
        return text
    first_numbers = rb"(?m)^[ \t]*[-+]?\d+"
    rest = re.sub(first_numbers, rb"\g<0> 1", rest, count=found[1].lower() == b"array")
    return b"%smatrix%s\n%s" % (banner[: found.start()], banner[found.end() :], rest)


def _check_entries(
    text: bytes, rows: int, columns: int, entries: int, layout: str, field: str, symmetry: str
) -> None:
    if field == "complex":
        raise ValueError("complex numbers are not supported")
    if rows * columns == 0 or (symmetry != "general" and rows != columns):
        raise ValueError(f"a {symmetry} matrix cannot be {rows} x {columns}")

    whole = "integer" in field or field == "pattern"
    header = _HEADER.match(text)
    body = header and (_INTEGERS if whole else _REALS).match(text, header.end())
    assert header and body  # both patterns match the empty string
    if body.end() < len(text):
        line = text.count(b"\n", 0, body.end()) + 1
        word = text[body.end() : body.end() + 40].split()[0].decode(errors="replace")
        raise ValueError(f"Line {line}: {word!r} is not {'an integer' if whole else 'a number'}")

    if layout == "coordinate":
        promised = entries * (2 if field == "pattern" else 3)
    elif symmetry == "general":
        promised = rows * columns
    else:
        promised = rows * (rows - 1 if symmetry == "skew-symmetric" else rows + 1) // 2
    printed = np.frombuffer(text, np.uint8)[header.end() :] > ord(" ")
    found = np.count_nonzero(printed[1:] > printed[:-1])
    if found != promised:
        raise ValueError(f"the header promises {promised:,} numbers, but {found:,} follow")
