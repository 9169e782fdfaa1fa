"""Finds the delimiter, the header and the first row of data in the first lines of a table."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._numbers import MISSING, is_numeric

Row = tuple[int, list[str]]
_DELIMITERS = "\t", ";", "|", ",", None  # None is any run of blanks
_TITLE_ROWS = 10
# A spreadsheet's error values begin like comments.
_COMMENT = re.compile(r"\s*(?:%|#(?!N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!|#{3,}[,;\t]))")
_REMARK = re.compile(r"\s#\s[^\"]*")
_BLANK_CELLS = re.compile(r'"([^"]*)"|(\S+)')


class Layout(NamedTuple):
    delimiter: str | None
    names: list[str] | None
    first: int
    """The number of the first line of data."""
    width: int
    """Of a row, without the empty cells that may end each."""
    remark: list[str] | None = None
    """A comment that may be the header."""


def rows_of(lines: Iterable[str], delimiter: str | None, path: PathLike) -> Iterator[Row]:
    """The line number and the cells of each row that is neither blank nor a comment."""
    numbered = enumerate(lines, 1)
    for number, line in numbered:
        if _COMMENT.match(line):
            continue
        if '"' not in line:
            line = _REMARK.sub("", line) if "#" in line else line
            cells = line.rstrip("\n\x1a").split(delimiter)
        elif delimiter is None:
            cells = [quoted or bare for quoted, bare in _BLANK_CELLS.findall(line)]
        else:

            def continued(line: str = line) -> Iterator[str]:  # a quoted cell may span lines
                yield line
                yield from (more for _, more in numbered)

            try:
                cells = next(csv.reader(continued(), delimiter=delimiter, skipinitialspace=True))
            except csv.Error as error:
                raise FormatError(path, f"a quoted cell does not end ({error})", number) from None
        if any(cell.strip() for cell in cells):
            yield number, cells


def filled_width(cells: list[str]) -> int:
    return next((k for k in range(len(cells), 0, -1) if cells[k - 1].strip()), 0)


def find_layout(lines: list[str], path: PathLike, target: object, header: bool | None) -> Layout:
    declared = re.fullmatch(r'"?sep=(.)"?[,;]*\s*', lines[0]) if lines else None
    lines = ["", *lines[1:]] if declared else lines
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda d: _fit(lines, d, path))
    rows = list(rows_of(lines, delimiter, path))
    if not rows:
        raise FormatError(path, "the file has no data")
    late = [cells for _, cells in rows[len(rows) // 2 :]]
    width = max(Counter(map(filled_width, late)).most_common(), key=lambda item: item[::-1])[0]
    numeric = [
        k
        for k in range(width)
        if 2 * sum(k < len(c) and is_numeric(c[k]) for c in late) >= len(late)
    ]
    if not numeric and width > 1:
        shown = lines[rows[-1][0] - 1][:40].strip()
        raise FormatError(path, f"expected numbers, but found {shown!r}", rows[-1][0])

    # Above a row of words as wide as the data, a shorter row is a title, even with a number in it.
    for k, (_, cells) in enumerate(rows[:_TITLE_ROWS]):
        if filled_width(cells) >= width:
            rows = rows if any(map(is_numeric, cells)) else rows[k:]
            break

    names = None
    for number, cells in rows:
        cells = [cell.strip() for cell in cells]
        values = [cells[k] for k in numeric if k < len(cells)]
        numbers, blanks = sum(map(is_numeric, values)), sum(v.lower() in MISSING for v in values)
        is_full = sum(map(bool, cells)) >= max(width - 1, min(width, 2))
        is_named = isinstance(target, str) and not is_numeric(target) and is_full
        is_named = is_named and str(target).casefold() in map(str.casefold, cells)
        counts_up = [c for c in cells if c][:3] == ["0", "1", "2"] and all(
            cell == str(k) for k, cell in enumerate(filter(is_numeric, cells))
        )
        if names is None and is_full and (header or is_named or (counts_up and not cells[0])):
            names = cells
        elif header is False and is_full:
            break
        elif names is None and counts_up and target is not None:
            raise FormatError(path, "this may be a header or data; say which (--header)", number)
        elif numbers + blanks == len(values) and (numbers or (is_full and not numeric)):
            break
        elif numbers and is_full and names is None and header is None:
            raise FormatError(
                path,
                "this row mixes words and numbers; if it is a header, say so (--header 1)",
                number,
            )
        elif (numbers or blanks == len(values)) and (is_full or names is not None):
            break
        elif is_full and names is None:
            names = cells
    else:
        raise FormatError(path, "the file has a header, but no data")
    return _with_names(Layout(delimiter, names, number, width), lines, path)


def _with_names(layout: Layout, lines: list[str], path: PathLike) -> Layout:
    """NumPy writes the header as a comment, and R leaves out that of the row names."""
    names, width = layout.names, layout.width
    if names is None:
        above = [line for line in lines[: layout.first - 1] if line.strip()][-1:]
        found = [
            cells
            for _, cells in rows_of([line.lstrip("# ") for line in above], layout.delimiter, path)
        ]
        if found and _COMMENT.match(above[0]) and filled_width(found[0]) == width:
            return layout._replace(remark=[cell.strip() for cell in found[0][:width]])
        return layout
    names = names[: max(filled_width(names), min(width, len(names)))]
    if len(names) == width - 1:
        first_cell = next(
            cells for n, cells in rows_of(lines, layout.delimiter, path) if n == layout.first
        )[0]
        if is_numeric(first_cell) and '"' not in lines[layout.first - 1][:1]:
            cause = f"the header has {len(names)} names, but this row has {width} cells"
            raise FormatError(path, cause, layout.first)
        names = ["", *names]
    return layout._replace(names=names, width=len(names))


def _fit(lines: list[str], delimiter: str | None, path: PathLike) -> tuple[float, bool]:
    """How well the later lines split into numbers."""
    try:
        rows = [cells for _, cells in rows_of(lines, delimiter, path)]
    except FormatError:
        return -1, False
    late = rows[len(rows) // 2 :]
    cells = [cell for row in late for cell in row[:200] if cell.strip()]
    splits = 2 * sum(len(row) > 1 for row in late) > len(late)
    return sum(map(is_numeric, cells)) / max(len(cells), 1) + splits / 2 * any(
        map(is_numeric, cells)
    ), splits
