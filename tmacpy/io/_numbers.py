"""Numbers in the cells of a table, where a comma or a point may mark decimals or thousands."""

import re
from typing import Any

import numpy as np

MISSING = {"", "na", "n/a", "nan", "null", "?", "-", "#n/a"}
_TRUTHS = {"true": "1", "false": "0"}
_NUMERIC = re.compile(
    r"[-+−]?(?:[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?|inf|infinity)|true|false", re.I | re.A
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '\xa0\u202f]\d{3})+(?:,\d*)?"),
}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.strip()) is not None


class BadCell(Exception):
    """Its arguments are the cell's position and the cause."""


class Numbers:
    """Converts batches of cells, and learns the decimal mark unless it is given."""

    def __init__(self, decimal: str | None, delimiter: str | None) -> None:
        self._mark, self._given = decimal, decimal is not None
        self._usual = "," if delimiter == ";" else "."
        self.doubt = ""
        """A cell such as 1,234, while nothing has shown whether its mark is the decimal one."""
        self._sure = self._given

    def convert(self, cells: list[str]) -> Any:
        text = "\n".join(cells)
        marks = [mark for mark in ".," if mark in text]
        if self._mark is None and marks:
            self._mark = min(marks, key=text.index)
            self._sure = self._mark == self._usual
        for cell in () if self._sure or not marks else cells:
            if self._mark and self._mark in cell:
                self._sure = not _THOUSANDS.fullmatch(cell.strip())
                self.doubt = "" if self._sure else self.doubt or cell
                if self._sure:
                    break
        if set(marks) <= {self._mark} and text.isascii() and "_" not in text:
            try:
                plain = [cell.replace(",", ".") for cell in cells] if "," in marks else cells
                if np.isfinite(values := np.array(plain, np.float64)).all():
                    return values
            except ValueError:
                pass
        return np.array([self._one(cell, place) for place, cell in enumerate(cells)])

    def _one(self, cell: str, place: int) -> float:
        text = cell.strip().replace("−", "-")
        text, mark = _TRUTHS.get(text.lower(), text), self._mark or "."
        if text.lower() in MISSING:
            raise BadCell(place, f"the value is missing ({cell!r}); fill it in or drop the row")
        if _GROUPED[mark].fullmatch(text) and (self._given or mark in text):
            text = re.sub(f"[^-+\\d{mark}]", "", text)
        elif is_numeric(text) and ",."[mark == ","] in text:
            raise BadCell(
                place, f"{cell[:40]!r} does not fit the decimal mark {mark!r}; give it (--decimal)"
            )
        try:
            if is_numeric(text) and np.isfinite(value := float(text.replace(",", "."))):
                return value
        except ValueError:
            pass
        raise BadCell(
            place, f"{cell[:40]!r} is not a finite number; mend it, or --ignore the column"
        )
