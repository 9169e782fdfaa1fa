"""LPs and QPs in MPS and QPS files, of free or fixed format."""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy.io._files import FormatError, PathLike
from tmacpy.io._input import open_input

_INFINITE = 1e20
_COMMENT = re.compile(r"\s\$(\s.*)?$")
_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)
_INTEGER = "is an integer variable; only continuous problems can be solved"
_REFUSED = {"SOS", "SETS", "QCMATRIX", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ", "LAZYCONS"}


class _Malformed(Exception):
    pass


class _Refused(_Malformed):
    """Well-formed, but not a continuous LP or QP."""


def read_mps(path: PathLike) -> dict[str, Any]:
    """The arguments of `tmacpy.problems.qp`: Q, c, A, lower, upper, bounds, constant, maximize."""
    with open_input(path) as stream:
        lines = stream.read().splitlines()
    failures = []
    for split in str.split, _fixed_fields:  # only the fixed format allows spaces in names
        model = _Model()
        try:
            return model.read(lines, split)
        except _Malformed as error:
            failures.append((model.line, str(error)))
            if isinstance(error, _Refused):
                failures = failures[-1:]
                break
    line, cause = max(failures, key=lambda failure: failure[0])
    raise FormatError(
        path, cause.encode(errors="surrogateescape").decode(errors="replace"), line or None
    )


def _fixed_fields(line: str) -> list[str]:
    if line[3:4].strip() or line[12:14].strip() or line[22:24].strip():
        raise _Malformed("the fields are out of their columns")
    return [field for begin, end in _FIELDS if (field := line[begin:end].strip())]


def _number(word: str) -> float:
    try:
        value = float(word.replace("D", "E").replace("d", "e"))
    except ValueError:
        value = math.nan
    if math.isnan(value) or "_" in word:
        raise _Malformed(f"expected a number, but found {word[:40]!r}")
    return value


def _limit(word: str) -> float:
    value = _number(word)
    return value if abs(value) < _INFINITE else math.copysign(math.inf, value)


class _Model:
    def __init__(self) -> None:
        self.line, self.maximize, self.objective, self.integers = 0, False, "", False
        self.kinds: dict[str, str] = {}
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[str, int], float] = {}
        self.products: dict[tuple[int, int], float] = {}
        self.by_row: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.least: dict[int, float] = {}
        self.most: dict[int, float] = {}
        self.set_names: dict[str, str] = {}

    def read(self, lines: list[bytes], split: Callable[[str], list[str]]) -> dict[str, Any]:
        readers = {
            "OBJSENSE": self._sense, "OBJNAME": self._name, "ROWS": self._row,
            "COLUMNS": self._column, "RHS": self._side, "RANGES": self._side, "BOUNDS": self._bound,
            "QUADOBJ": self._product, "QMATRIX": self._product, "QSECTION": self._product,
        }  # fmt: skip
        self.section, ended = "", False
        for self.line, raw in enumerate(lines, 1):
            line = _COMMENT.sub("", raw.decode("ascii", "surrogateescape"))  # a byte is a column
            if line.upper().startswith("*SENSE:MAX"):  # as PuLP writes it
                self.maximize = True
            if not line.strip() or line.startswith("*"):
                continue
            first, *rest = line.split()
            first = first.upper()
            is_header = not line[0].isspace() and (
                first in _REFUSED
                or first in ("NAME", "ENDATA")
                or (first in readers and len(rest) < 2)
            )
            if first == "NAME" and self.section == "COLUMNS":
                is_header = False
            if not is_header and ended:
                continue
            if not is_header:
                if self.section not in readers:
                    raise _Malformed(
                        f"expected an MPS section, such as ROWS, but found {line[:40]!r}"
                    )
                readers[self.section](
                    line.split() if self.section.startswith("OBJ") else split(line)
                )
                continue
            self.section = first
            ended = first == "ENDATA"  # some files append Q as a second model
            if first in _REFUSED or (first == "QSECTION" and rest not in ([], [self.objective])):
                raise _Refused(f"{first} has constraints that no LP or QP has")
            if first.startswith("OBJ") and rest:
                readers[first](rest)
        if not ended:
            raise _Malformed("the file ends before ENDATA")
        return self._arguments()

    def _sense(self, words: list[str]) -> None:
        if words[0].upper() not in ("MIN", "MINIMIZE", "MAX", "MAXIMIZE"):
            raise _Malformed(f"OBJSENSE must be MIN or MAX, not {words[0][:40]!r}")
        self.maximize = words[0].upper().startswith("MAX")

    def _name(self, words: list[str]) -> None:
        self.objective = words[0]

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "E", "L", "G"):
            raise _Malformed("a row is N, E, L or G, and then a name")
        if words[1] in self.kinds:
            raise _Malformed(f"the row {words[1]} is declared twice")
        self.kinds[words[1]] = words[0].upper()
        if words[0].upper() == "N":
            self.objective = self.objective or words[1]

    def _pairs(self, words: list[str]) -> list[tuple[str, str]]:
        if len(words) not in (2, 4):
            raise _Malformed("expected one or two pairs of a row and a number")
        for row in words[::2]:
            if row not in self.kinds:
                raise _Malformed(f"there is no row {row[:40]}")
        return list(zip(words[::2], words[1::2], strict=True))

    def _index(self, name: str) -> int:
        if name not in self.columns:
            raise _Malformed(f"there is no column {name[:40]}")
        return self.columns[name]

    def _in_first_set(self, name: str) -> bool:
        """A file may hold several right sides or sets of bounds; the first counts."""
        return not name or self.set_names.setdefault(self.section, name) == name

    def _column(self, words: list[str]) -> None:
        if "'MARKER'" in words:
            self.integers = "'INTORG'" in words
            return
        if self.integers:
            raise _Refused(f"{words[0]} {_INTEGER}")
        pairs = self._pairs(words[1:])
        column = self.columns.setdefault(words[0], len(self.columns))
        for row, word in pairs:
            if (row, column) in self.entries:
                raise _Malformed(f"the entry of {words[0]} in {row} is given twice")
            self.entries[row, column] = _number(word)

    def _side(self, words: list[str]) -> None:
        named = len(words) % 2
        pairs = self._pairs(words[named:])
        if self._in_first_set(words[0] if named else ""):
            for row, word in pairs:
                if self.by_row[self.section].setdefault(row, _limit(word)) != _limit(word):
                    raise _Malformed(f"{self.section} has two values for {row}")

    def _bound(self, words: list[str]) -> None:
        kind, *names = words
        kind, value = kind.upper(), 0.0
        if kind in ("BV", "LI", "UI", "SC", "SI"):
            column = next((name for name in names[1::-1] if name in self.columns), "a column")
            raise _Refused(
                f"{column} {_INTEGER.replace('an integer', 'an integer or semi-continuous')}"
            )
        if kind not in ("LO", "UP", "FX", "FR", "MI", "PL"):
            raise _Malformed(f"there is no bound of the type {kind[:40]}")
        valued = len(names) == 3 or (
            len(names) == 2 and names[0] in self.columns and names[1] not in self.columns
        )
        if names and (kind in ("LO", "UP", "FX") or valued):
            value = _limit(names.pop())
        if len(names) not in (1, 2):
            raise _Malformed("a bound is a type, a set's name, a column and a number")
        j = self._index(names[-1])
        if not self._in_first_set(names[0] if len(names) == 2 else ""):
            return
        if kind in ("LO", "FX", "FR", "MI"):
            self.least[j] = value if kind in ("LO", "FX") else -math.inf
        if kind in ("UP", "FX", "FR", "PL"):
            self.most[j] = value if kind in ("UP", "FX") else math.inf

    def _product(self, words: list[str]) -> None:
        if len(words) not in (3, 5):
            raise _Malformed("an entry of Q is two columns and a number")
        for other, word in zip(words[1::2], words[2::2], strict=True):
            i, j, value = self._index(words[0]), self._index(other), _number(word)
            for place in {(i, j)} if self.section == "QMATRIX" else {(i, j), (j, i)}:
                if self.products.setdefault(place, value) != value:
                    raise _Malformed(f"Q has two values for {words[0]} and {other}")

    def _arguments(self) -> dict[str, Any]:
        if not self.columns:
            raise _Malformed("the file has no columns")
        if self.objective and self.kinds.get(self.objective) != "N":
            raise _Malformed(f"the objective {self.objective} is no row of the type N")
        if any(self.products.get((j, i)) != value for (i, j), value in self.products.items()):
            raise _Malformed("QMATRIX must list both triangles of a symmetric Q")
        names = [name for name, kind in self.kinds.items() if kind != "N"]
        rows, n = {name: i for i, name in enumerate(names)}, len(self.columns)
        sides, ranges = self.by_row["RHS"], self.by_row["RANGES"]
        limits = np.empty((len(names), 2))
        for name, i in rows.items():
            kind, side = self.kinds[name], sides.get(name, 0.0)
            width = ranges.get(name, 0.0 if kind == "E" else math.inf)
            width = {"E": width, "L": -abs(width), "G": abs(width)}[kind]
            limits[i] = sorted([side, width if math.isinf(width) else side + width])
        bounds = np.zeros(n), np.full(n, np.inf)
        # By convention, a negative upper bound alone removes the lower bound of 0.
        least = {j: -math.inf for j, most in self.most.items() if most < 0} | self.least
        for vector, given in zip(bounds, (least, self.most), strict=True):
            vector[list(given)] = list(given.values())
        entries = {(rows[row], j): value for (row, j), value in self.entries.items() if row in rows}
        return {
            "Q": _matrix(self.products, (n, n)) if self.products else None,
            "c": np.array([self.entries.get((self.objective, j), 0.0) for j in range(n)]),
            "A": _matrix(entries, (len(names), n)),
            "lower": limits[:, 0],
            "upper": limits[:, 1],
            "bounds": bounds,
            "constant": 0.0 - sides.get(self.objective, 0.0),
            "maximize": self.maximize,
        }


def _matrix(entries: dict[tuple[int, int], float], shape: tuple[int, int]) -> Any:
    places = np.array(list(entries), int).reshape(-1, 2).T
    return sp.csc_array((np.array(list(entries.values()), float), tuple(places)), shape=shape)
