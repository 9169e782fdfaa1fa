"""Finds the rows of totals and means that spreadsheets put among the samples."""

import re
from collections import Counter
from typing import Any

import numpy as np

from tmacpy.io._files import PathLike, warn
from tmacpy.io._notes import Tally

_TOTALS = (
    r"(?:grand |sub[- ]?)?total[se]?|sums?|(?:gesamt|zwischen)?summe|gesamt|somme|suma"
    r"|итого|合计|合計"
)
_MEANS = r"means?|averages?|avg|median|std|stdev|overall|mittelwert|durchschnitt|moyenne|promedio"
_OTHERS = r"all|min|max|count"  # too common as names to count alone
_TOTAL = re.compile(rf"\W*(?:{_TOTALS})\W*", re.I)
_SUMMARY = re.compile(rf"\W*(?:{_TOTALS}|{_MEANS})\W*", re.I)
_MENTION = re.compile(rf"\b(?:{_TOTALS}|{_MEANS}|{_OTHERS})\b")
_LONGEST_NAME, _FOOTER_ROWS = 60, 8


def is_summary_name(cell: str) -> bool:
    return len(cell) <= _LONGEST_NAME and _SUMMARY.fullmatch(cell) is not None


class Summaries:
    """Collects the cells that name a summary, and checks their rows against the numbers above."""

    def __init__(self) -> None:
        self._named: dict[tuple[int, str], dict[int, str]] = {}  # by column and word, then by row

    def scan(self, column: int, cells: list[str], first_row: int) -> None:
        short = {cell for cell in cells if len(cell) <= _LONGEST_NAME}
        if not _MENTION.search("\n".join(short).lower()):
            return
        words = {cell: found[0] for cell in short if (found := _MENTION.search(cell.lower()))}
        for row, cell in enumerate(cells, first_row):
            if cell in words:
                self._named.setdefault((column, words[cell]), {})[row] = cell.strip()

    def report(self, A: Any, b: Any, target: int | None, lines: Any, path: PathLike) -> None:
        """Warns of such rows. They stay in the data, since "Total" may be a firm's name."""
        has_values = b is not None and b.dtype.kind == "f"
        blocks = [A, np.ma.filled(b, 0)[:, None]] if has_values else [A]
        with np.errstate(all="ignore"):
            found = dict.fromkeys(_unnamed_totals(blocks), "") | self._suspects(blocks, target)
        if not found:
            return
        tally = Tally()
        for row in sorted(found):
            tally.add("row", int(lines[row]))
        name = found[min(found)]
        sign = f"it is named {name!r}" if name else "it holds the sums of all other rows"
        warn(
            path,
            f"line {lines[min(found)]} looks like a summary, since {sign}. Such rows are read as "
            f"data, so delete any totals and means: {tally.describe('row')}",
        )

    def _suspects(self, blocks: list[Any], target: int | None) -> dict[int, str]:
        """The name alone is enough for a total, and for a mean in the last rows."""
        if not self._named:
            return {}
        count = len(blocks[0])
        named = np.unique([row for group in self._named.values() for row in group])
        adds_up = set(named[_add_up(blocks, named)].tolist())
        footer = max(count - _FOOTER_ROWS, count // 2)
        found: dict[int, str] = {}
        for (column, _), group in self._named.items():
            if 2 * len(adds_up & group.keys()) > len(group):
                found |= group
            uses = Counter(group.values())
            for row, cell in group.items():
                if _TOTAL.fullmatch(cell):
                    is_suspect = column != target or uses[cell] == 1
                else:  # "average" may be a grade
                    is_last = column != target and uses[cell] == 1 and row >= footer
                    is_suspect = is_last and is_summary_name(cell)
                if is_suspect:
                    found[row] = cell
        return found


def _add_up(blocks: list[Any], named: Any) -> Any:
    """Whether most of each named row is the sum or mean of its section, or of all samples above."""
    own = np.hstack([block[named] for block in blocks])
    starts = np.r_[0, named]
    sums = np.hstack([np.add.reduceat(block, starts)[:-1] for block in blocks])
    sums[1:] -= own[:-1]  # a section begins after the named row before it
    sizes = np.diff(starts) - (np.arange(len(named)) > 0)
    sums[sizes == 0] = 0
    result = np.zeros(len(named), bool)
    for total, size in (sums, sizes), (sums.cumsum(axis=0), sizes.cumsum()):
        agrees = np.isclose(own, total, 1e-3, 0) | np.isclose(own, total / size[:, None], 1e-3, 0)
        matches = np.count_nonzero(agrees & (own != 0), axis=1)
        result |= (size > 1) & (2 * matches > np.maximum(np.count_nonzero(own, axis=1), 2))
    return result


def _unnamed_totals(blocks: list[Any]) -> list[int]:
    """The first or the last row, if it is the sum of the others, and so half the sum of all."""
    count = len(blocks[0])
    half = np.concatenate([block.sum(axis=0) for block in blocks]) / 2
    if count < 5 or np.count_nonzero(half) < 2:
        return []
    rows = {row: np.concatenate([block[row] for block in blocks]) for row in (0, count - 1)}
    return [row for row, own in rows.items() if np.allclose(own, half, rtol=1e-6, atol=0)]
