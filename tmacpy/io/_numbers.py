"""Numbers in the cells of a table, where a comma or a point may mark decimals or thousands."""

import re
from typing import Any

import numpy as np

from tmacpy.io._files import FormatError, PathLike, warn

MISSING = {"", "na", "n/a", "nan", "null", "?", "-", "#n/a", "<na>"}
SPREADSHEET_ERROR = r"#(?:N/A|DIV/0|VALUE!|REF!|NAME\?|NUM!|NULL!|#{3,}(?=[,;\t]|\Z))"
_TRUTHS = {"true": "1", "false": "0"}
_OTHER_MARK = {".": ",", ",": "."}
# These can only separate thousands. \udca0 is the no-break space of a single-byte code page.
_SPACERS = " '’\xa0\u2009\u202f\udca0"
_NUMERIC = re.compile(
    rf"[-+−]?(?:(?:[1-9]\d{{0,2}}(?:[{_SPACERS}]\d{{3}})+(?:[.,]\d*)?)"
    r"|[.,]?\d[\d.,]*(?:e[-+]?\d+|d[-+]\d+)?|inf|infinity)|true|false",
    re.I | re.A,
)
_GROUPED = {  # by decimal mark; 12,34,567 is India's way
    ".": re.compile(
        rf"[-+]?[1-9](?:\d{{0,2}}(?:[,{_SPACERS}]\d{{3}})+|\d?(?:,\d\d)+,\d{{3}})(?:\.\d*)?"
    ),
    ",": re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[.{_SPACERS}]\d{{3}})+(?:,\d*)?"),
}
_AMBIGUOUS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")
_UNAMBIGUOUS_LINE = re.compile(rf"^(?! *{_AMBIGUOUS.pattern} *$)[^\n.,]*+[.,].*", re.M)
_AMOUNT = rf"[-+−(]?\s*\d[\d.,{_SPACERS}]*\)?"
_CURRENCY = r"(?:[A-Z]{0,2}[$¢£¥€₹₽₩\udc80\udca3]|USD|EUR|GBP|CHF)"
_NOT_NUMBERS = {
    SPREADSHEET_ERROR + ".*": "is a spreadsheet's error value, not a number",
    rf"[-+−(]?{_CURRENCY}\s*{_AMOUNT}|{_AMOUNT}\s*{_CURRENCY}": (
        "has a currency sign; save the column as plain numbers"
    ),
    rf"{_AMOUNT}\s*%": "has a percent sign; save the column as plain numbers",
    r"\(\d[\d.,]*\)|\d[\d.,]*-": "is an accountant's negative number; put the minus sign first",
    r"\d{1,4}([-/.])\w{1,3}\1\d{1,4}(?:[ T].*)?|\d\d?:\d\d.*": "is a date or a time, not a number",
    rf"{_AMOUNT}\s+[^\W\d].{{0,3}}": "has a unit; save the column as plain numbers",
}


def is_numeric(cell: str) -> bool:
    return _NUMERIC.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def why_no_number(cell: str) -> str | None:
    """The cause, where the cell is meant as a value; None for plain text."""
    for pattern, cause in _NOT_NUMBERS.items():
        if re.fullmatch(pattern, cell.strip()[:80]):
            return f"{cell[:40]!r} {cause}"
    return None


class BadCell(Exception):
    """A cell that is no finite number."""

    def __init__(self, place: int, cause: str, is_text: bool = False) -> None:
        super().__init__(cause)
        self.place, self.cause, self.is_text = place, cause, is_text


class Numbers:
    """Converts batches of cells, and learns the decimal mark unless it is given.

    A cell such as 1,234 does not tell the mark. Until another does, it is read as 1.234, and
    `finish` corrects it in the array that `convert` returned. If no cell tells, `expected` does.
    """

    def __init__(
        self, given: str | None, expected: str | None, delimiter: str | None, infinite: bool = False
    ) -> None:
        self.mark, self._may_be_infinite = given, infinite
        self._expected = expected
        self._usual = "," if delimiter == ";" else "."
        self._witness = ""  # the cell that told the mark
        self._has_thousands = given is not None  # beyond doubt
        self._examples: dict[str, str] = {}  # the first ambiguous cell with each mark
        self._pending: list[tuple[Any, str, Any]] = []  # values, a mark, and the cells that have it

    def convert(self, cells: list[str], missing: bool = False) -> Any:
        text = "\n".join(cells)
        marks = [mark for mark in ".," if mark in text]
        if self.mark is None and marks:
            self._learn(text)
        values = None
        is_plain = text.isascii() and "_" not in text
        if is_plain and (self.mark is None or set(marks) <= {self.mark}):
            values = plain_values([c.replace(",", ".") for c in cells] if "," in marks else cells)
        if values is None:
            values = np.full(len(cells), np.nan)
            for place, cell in enumerate(cells):
                if not (missing and is_missing(cell)):
                    values[place] = self._one(cell, place)
        for mark in marks if self.mark is None else ():
            has_mark = np.array([mark in cell for cell in cells])
            self._examples.setdefault(mark, cells[has_mark.argmax()].strip())
            self._pending.append((values, mark, has_mark))
        return values

    def finish(self, path: PathLike) -> None:
        """Settles the ambiguous cells."""
        if not self._examples:
            return
        self.mark = self.mark or self._expected or self._usual
        separator = _OTHER_MARK[self.mark]
        if separator not in self._examples:
            return
        example = self._examples[separator]
        if not (self._witness or self._expected or self._has_thousands):
            cause = f"{example!r} may have decimals or thousands; give the decimal mark (--decimal)"
            raise FormatError(path, cause)
        for values, mark, has_mark in self._pending:
            if mark == separator:
                values[has_mark] = np.round(1000 * values[has_mark])
        if not self._has_thousands:
            reason = f"in {self._witness!r}" if self._witness else "in the training data"
            warn(
                path,
                f"the {separator!r} in {example!r} is read as a thousands separator, since the "
                f"decimal mark is {self.mark!r} {reason}; give the mark (--decimal) to confirm",
            )

    def _learn(self, text: str) -> None:
        for found in _UNAMBIGUOUS_LINE.finditer(text):
            cell = found[0].strip().replace("−", "-")
            if not is_numeric(cell) or _AMBIGUOUS.fullmatch(cell):
                continue
            last = max(".,", key=cell.rfind)
            mark = last if cell.count(last) == 1 else _OTHER_MARK[last]
            if _OTHER_MARK[mark] not in cell or _GROUPED[mark].fullmatch(cell):
                self.mark, self._witness = mark, cell[:40]
                return

    def _one(self, cell: str, place: int) -> float:
        text = cell.strip().replace("−", "-").lower()
        text = _TRUTHS.get(text, text)
        if text in MISSING or text == "none":
            raise BadCell(place, f"the value is missing ({cell!r}); fill it in or drop the row")
        if not is_numeric(text):
            cause = why_no_number(cell)
            raise BadCell(place, cause or f"{cell[:40]!r} is text, not a number", cause is None)
        mark = self.mark or max(".,", key=text.rfind)
        separator = _OTHER_MARK[mark]
        if _GROUPED[mark].fullmatch(text):
            if _AMBIGUOUS.fullmatch(text):
                self._examples.setdefault(separator, text)
            elif separator in text:
                self._has_thousands = True
            text = re.sub(f"[^-+\\d{mark}]", "", text)
        elif separator in text or text.count(mark) > 1:
            origin = f" of {self._witness!r}" if self._witness else ""
            cause = why_no_number(cell) or (
                f"{cell[:40]!r} does not fit the decimal mark {mark!r}{origin}, with or without "
                "thousands separators; write all numbers alike, or give the mark (--decimal)"
            )
            raise BadCell(place, cause)
        value = float(text.replace(",", ".").replace("d", "e"))
        if not (np.isfinite(value) or (self._may_be_infinite and np.isinf(value))):
            raise BadCell(place, f"{cell[:40]!r} is not a finite number; mend it or drop the row")
        return value


def plain_values(cells: list[str]) -> Any:
    """None unless NumPy reads every cell as a finite number."""
    try:
        values = np.array(cells, np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
