"""CSV, TSV and other tables, as people and spreadsheets save them."""

import io
import itertools
import os
import unicodedata
import warnings
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from tmacpy.io._files import FormatError, FormatWarning, PathLike
from tmacpy.io._input import as_words, check_memory
from tmacpy.io._layout import filled_width, find_layout, rows_of
from tmacpy.io._numbers import MISSING, BadCell, Numbers, is_numeric

LONGEST_LINE = 1 << 30
_HEAD_LINES, _HEAD_CHARACTERS, _BATCH_CELLS = 200, 1 << 20, 1 << 17
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}

Column = str | int


class Wanted(NamedTuple):
    """What the user says of a table; see `read_data`."""

    target: Column | None = None
    ignore: Collection[Column] = ()
    header: bool | None = None
    decimal: str | None = None
    columns: Collection[str] | None = None
    width: int | None = None
    """The names and the number of a model's features. Its target may be absent."""
    lone: bool = False
    """Whether a single column is the target."""


def parse_table(
    stream: io.BufferedReader, path: PathLike, wanted: Wanted
) -> tuple[Any, Any, Any, Any]:
    """The features, the labels or None, the features' names or None, and the target's."""
    lines, head, size = _lines(stream, path), [], 0
    for line in lines:
        head.append(line)
        size += len(line)
        if len(head) >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(head) >= 12):
            break
    layout = find_layout(head, path, wanted.target, wanted.header)
    names = layout.names
    if names is None and isinstance(wanted.target, str) and wanted.target in (layout.remark or ()):
        names = layout.remark
    names = names and _decoded(names, path)
    target, features = choose_columns(names, layout.width, wanted, path)
    if wanted.lone and len(features) == 1:
        target, features = features[0], []

    numbers, blocks, labels, places = Numbers(wanted.decimal, layout.delimiter), [], [], []

    def convert(cells: list[str], columns: list[int], lines: list[int]) -> Any:
        try:
            return numbers.convert(cells).reshape(len(lines), len(columns))
        except BadCell as bad:
            row, column = divmod(bad.args[0], len(columns))
            name = repr(names[columns[column]]) if names else columns[column] + 1
            raise FormatError(path, f"in column {name}, {bad.args[1]}", lines[row]) from None

    rows = rows_of(itertools.chain(head, lines), layout.delimiter, path)
    rows = (row for row in rows if row[0] >= layout.first)
    while batch := list(itertools.islice(rows, 1 + _BATCH_CELLS // layout.width)):
        for number, cells in batch:
            if len(cells) != layout.width and (
                len(cells) < layout.width or filled_width(cells) > layout.width
            ):
                cause = f"expected {layout.width} cells, but found {filled_width(cells)}"
                raise FormatError(path, cause, number)
        here = [number for number, _ in batch]
        blocks.append(convert([cells[k] for _, cells in batch for k in features], features, here))
        if target is not None:
            labels += [cells[target].strip() for _, cells in batch]
            places += here
        check_memory(2 * len(blocks) * blocks[0].nbytes + 100 * len(labels), path)

    found = None
    if target is not None:
        counted = any(is_numeric(label) and not label.isalpha() for label in set(labels))
        found = (
            convert(labels, [target], places)[:, 0]
            if counted
            else word_labels(labels, places, path)
        )
    if numbers.doubt:
        raise FormatError(
            path,
            f"{numbers.doubt!r} may have decimals or thousands; give the decimal mark (--decimal)",
        )
    kept = names and [names[k] for k in features]
    return (
        np.concatenate(blocks),
        found,
        kept,
        names[target] if names and target is not None else None,
    )


def choose_columns(
    names: list[str] | None, width: int, wanted: Wanted, path: PathLike
) -> tuple[int | None, list[int]]:
    """The position of the target, and those of the features."""
    positions: dict[str, list[int]] = {}
    for k, name in enumerate(names or ()):
        for key in {name, f" {name.casefold()}"}:
            positions.setdefault(key, []).append(k)

    def find(column: Column) -> int:
        text = str(column).strip()
        found = isinstance(column, str) and (
            positions.get(text) or positions.get(f" {text.casefold()}")
        )
        if found and len(found) > 1:
            raise FormatError(path, f"{len(found)} columns have the name {text!r}")
        if found:
            return found[0]
        if text.removeprefix("-").isdecimal() and 0 < abs(int(text)) <= width:
            return int(text) - 1 if int(text) > 0 else width + int(text)
        known = (
            f"; their names are {', '.join(names[:12])[:200]}{', ...' * (width > 12)}"
            if names
            else ""
        )
        raise FormatError(
            path, f"there is no column {column!r}: they count from 1 to {width}{known}"
        )

    target = wanted.target
    if wanted.columns is not None and names:
        features = [find(name) for name in wanted.columns]
        present = f" {str(target).casefold()}" in positions or str(target).lstrip("-").isdecimal()
        return find(str(target)) if present and width > len(features) else None, features
    if wanted.width == width - len(wanted.ignore):
        target = None
    place = None if target is None else find(target)
    dropped = {place, *map(find, wanted.ignore)}
    if names and names[0] in ("", "Unnamed: 0") and 0 not in dropped:
        cause = "the first column has no name, so it is taken for row names and left out"
        warnings.warn(f"{os.fspath(path)}: {cause}", FormatWarning, stacklevel=2)
        dropped.add(0)
    return place, [k for k in range(width) if k not in dropped]


def word_labels(labels: list[str], lines: Any, path: PathLike) -> Any:
    """Refuses what would silently become a class of its own."""
    distinct = list(dict.fromkeys(labels))
    decoded = dict(zip(distinct, _decoded(distinct, path), strict=True))
    spellings: dict[str, str] = {}
    for label, word in decoded.items():
        cause, key = "", unicodedata.normalize("NFKC", word).casefold().removesuffix(".")
        if label.lower() in MISSING:
            cause = f"the label is missing ({label!r}); fill it in or drop the row"
        elif len(label) > 200:
            cause = "the label is longer than 200 characters"
        elif spellings.setdefault(key, word) != word:
            cause = f"the labels {spellings[key]!r} and {word!r} differ only in case or form"
        elif label.lower() in _SUMMARIES and labels.index(label) == len(labels) - 1:
            cause = f"the last row, {label!r}, looks like a summary; delete it"
        if cause:
            raise FormatError(path, cause, lines and lines[labels.index(label)])
    return np.array([decoded[label] for label in labels])


def _decoded(texts: list[str], path: PathLike) -> list[str]:
    return as_words([text.encode(errors="surrogateescape") for text in texts], path)


def _lines(stream: io.BufferedReader, path: PathLike) -> Iterator[str]:
    text = io.TextIOWrapper(stream, "utf-8", "surrogateescape")
    for number in itertools.count(1):
        if not (line := text.readline(LONGEST_LINE)):
            return
        if len(line) == LONGEST_LINE:
            raise FormatError(path, f"the line is longer than {LONGEST_LINE:,} bytes", number)
        if "\0" in line:
            raise FormatError(path, "this is not text, nor any format that tmacpy reads", number)
        check_memory(50 * len(line), path)
        yield line
