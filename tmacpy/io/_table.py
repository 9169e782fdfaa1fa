"""CSV, TSV and other tables, as people and spreadsheets save them."""

import io
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from tmacpy.io._columns import Columns
from tmacpy.io._data import Data
from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._input import check_memory
from tmacpy.io._label_cells import are_words, decoded, missing_labels, word_labels
from tmacpy.io._layout import Layout, find_layout, wrong_width
from tmacpy.io._notes import Tally
from tmacpy.io._numbers import BadCell, Numbers
from tmacpy.io._rows import COMMENT_MARK, TITLE, Row, report_lines, rows_of
from tmacpy.io._summaries import Summaries, is_summary_name
from tmacpy.io._wanted import Wanted

LONGEST_LINE = 1 << 30
_HEAD_LINES, _HEAD_COMMENTS, _HEAD_CHARACTERS, _BATCH_CELLS = 200, 5000, 1 << 20, 1 << 17


def parse_table(stream: io.BufferedReader, path: PathLike, wanted: Wanted) -> Data:
    """For a model, the labels that are missing are masked."""
    lines = _lines(stream, path)
    head = _head(lines)
    layout = find_layout(head, path, wanted)
    if layout.header_line and COMMENT_MARK.match(head[layout.header_line - 1]):
        head[layout.header_line - 1] = ""  # not to be counted as a comment
    return _Parser(layout, wanted, path).parse(itertools.chain(head, lines))


class _Parser:
    """Converts the rows of a table whose layout is known."""

    def __init__(self, layout: Layout, wanted: Wanted, path: PathLike) -> None:
        self._layout, self._wanted, self._path = layout, wanted, path
        self._names = layout.names and decoded(layout.names, path)
        self._width = layout.shape.width
        words = sorted(set(range(self._width)) - set(layout.shape.numeric))
        columns = Columns(self._names, self._width, path, words)
        self._target, self._features = columns.choose(wanted)
        if wanted.lone and len(self._features) == 1:
            self._target, self._features = self._features[0], []
        self._tasks = columns.tasks(wanted, self._features)
        dialect = columns.dialect((self._target, self._features), self._tasks)
        self._dialect = dialect._replace(delimiter=layout.delimiter, header=bool(self._names))

        expected = wanted.expected_decimal
        known = wanted.training and wanted.training.dialect
        if known and known.delimiter == layout.delimiter:
            expected = known.decimal
        self._numbers = Numbers(wanted.decimal, expected, layout.delimiter, wanted.infinite)

    def parse(self, lines: Iterator[str]) -> Data:
        path, target, features = self._path, self._target, self._features
        tally, summaries = Tally(), Summaries()
        blocks, task_blocks, places, count = [], [], [], 0
        labels: list[str] = []
        rows = self._data_rows(lines, tally)
        while batch := list(itertools.islice(rows, 1 + _BATCH_CELLS // self._width)):
            places.append(np.array([number for number, _ in batch]))
            blocks.append(self._block(batch, features, self._wanted.missing))
            if self._tasks:
                task_blocks.append(self._block(batch, self._tasks, bool(self._wanted.training)))
            for k in self._dialect.ignored:
                summaries.scan(k, [cells[k] for _, cells in batch], count)
            if target is not None:
                labels += [cells[target].strip() for _, cells in batch]
            count += len(batch)
            check_memory(2 * len(blocks) * blocks[0].nbytes + 100 * len(labels), path)
        if not count:
            raise FormatError(path, "the file has a header, but no data")

        line_numbers = np.concatenate(places)
        b = self._finish_with_labels(labels, line_numbers)
        A = np.concatenate(blocks)
        report_lines(tally, count, path)
        if target is not None and b is not None and b.dtype.kind == "U":
            summaries.scan(target, labels, 0)
        if self._names or len(features) < self._width:  # a bare matrix may have any rows
            summaries.report(A, b, target, line_numbers, path)
        dialect = self._dialect._replace(decimal=self._numbers.mark, encoding=self._wanted.encoding)
        if self._tasks:
            b = np.concatenate(task_blocks)
            if (is_missing := np.isnan(b)).any():
                b = None if is_missing.all() else np.ma.masked_array(b, is_missing)
        return self._named(A, b)._with_dialect(dialect)

    def _block(self, batch: list[Row], columns: list[int], may_be_missing: bool) -> Any:
        try:
            texts = [cells[k] for _, cells in batch for k in columns]
            values = self._numbers.convert(texts, may_be_missing)
        except BadCell as bad:
            row, column = divmod(bad.place, len(columns))
            raise self._row_error(batch[row], self._cause(bad, columns[column])) from None
        return values.reshape(len(batch), len(columns))

    def _named(self, A: Any, b: Any) -> Data:
        """Adds the names of the features and the target. A lone column comes back as A."""
        wanted, names = self._wanted, self._names
        if wanted.lone and not A.size:
            return Data(b)
        name = names[self._target] if names and self._target is not None else None
        target: Any = name or wanted.target
        if self._tasks:
            target = [names[k] if names else k + 1 for k in self._tasks]
        if wanted.training and target is None and b is not None:
            target = wanted.training.target
        return Data(A, b, [names[k] for k in self._features] if names else None, target)

    def _data_rows(self, lines: Iterator[str], tally: Tally) -> Iterator[Row]:
        layout, width = self._layout, self._width
        needed = {*self._features, *(() if self._wanted.training else (self._target, *self._tasks))}
        shape = layout.shape._replace(
            numeric=[k for k in layout.shape.numeric if k in needed],
            has_ids=0 in self._dialect.ignored,
        )
        for row in rows_of(lines, layout.delimiter, self._path, shape, tally):
            number, cells = row
            if number < layout.first and not self._is_early_id(row):
                if number != layout.header_line:
                    tally.add(TITLE, number)
            elif len(cells) == width or shape.has_width(cells):
                yield row
            else:
                line = (layout.delimiter or " ").join(cells)
                raise self._row_error(row, wrong_width(width, cells, line))

    def _is_early_id(self, row: Row) -> bool:
        """The layout was found before the ignored columns, and so took #1 for a comment."""
        is_below_header = row[0] > (self._layout.header_line or 0)
        return is_below_header and not self._layout.shape.may_be_marked and row[1][0][:1] == "#"

    def _finish_with_labels(self, labels: list[str], lines: Any) -> Any:
        """Converts the labels, which are the last cells that can tell the decimal mark."""
        known = np.ones(len(labels), bool)
        classes = self._wanted.training.classes if self._wanted.training else ()
        if self._wanted.training:
            missing = missing_labels(labels, classes)
            known = np.array([label not in missing for label in labels], bool)
            labels = list(itertools.compress(labels, known))
        found = None
        if labels and are_words(labels, self._wanted, self._path):
            found = word_labels(labels, lines[known], self._path, classes)
        elif labels:
            assert self._target is not None
            try:
                found = self._numbers.convert(labels)
            except BadCell as bad:
                row = int(lines[known][bad.place]), [labels[bad.place]]
                raise self._row_error(row, self._cause(bad, self._target)) from None
        self._numbers.finish(self._path)
        if found is None or known.all():
            return found
        padded = np.full(len(known), "" if found.dtype.kind == "U" else np.nan, found.dtype)
        padded[known] = found
        return np.ma.masked_array(padded, ~known)

    def _cause(self, bad: BadCell, column: int) -> str:
        cause = f"in column {repr(self._names[column]) if self._names else column + 1}, {bad.cause}"
        if column in self._tasks and bad.is_text:
            return f"{cause}; several targets must all be numbers"
        if column in (self._target, *self._tasks):
            remedy = ", though other labels are; mend it or drop the row"
            return cause + remedy if bad.is_text else cause
        if column not in self._dialect.words:  # the rest of the column holds numbers
            return f"{cause}; mend it or drop the row" if bad.is_text else cause
        if self._wanted.training or self._wanted.lone:
            return cause
        if not bad.is_text:
            return f"{cause}; --ignore leaves the column out"
        remedy = "code its categories as numbers, or leave it out with --ignore"
        if self._target is None:
            return f"{cause}; if the column holds the labels, name it with --target; else {remedy}"
        return f"{cause}; {remedy}"

    def _row_error(self, row: Row, cause: str) -> FormatError:
        """A row that is no sample at all is named as such, in place of its first bad cell."""
        number, cells = row[0], [cell.strip() for cell in row[1]]
        usual = self._dialect.words if len(cells) == self._width else ()
        names = [
            cell
            for k, cell in enumerate(cells)
            if is_summary_name(cell) and (k not in usual or k in self._dialect.ignored)
        ]
        if self._layout.names and cells[: self._width] == self._layout.names:
            cause = "the header is repeated here; delete this line"
        elif names:
            cause = f"the row {names[0]!r} looks like a summary; if so, delete it; if not, {cause}"
        return FormatError(self._path, cause, number)


def _head(lines: Iterator[str]) -> list[str]:
    """Enough lines to tell the layout."""
    head, size, comments = [], 0, 0
    for line in lines:
        head.append(line)
        size += len(line)
        if comments < _HEAD_COMMENTS and (COMMENT_MARK.match(line) or not line.strip()):
            comments += 1
        if len(head) - comments >= _HEAD_LINES or (size > _HEAD_CHARACTERS and len(head) >= 12):
            break
    return head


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
