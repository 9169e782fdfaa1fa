"""What is known of a file before it is read: from the user, and from a model's training file."""

from collections.abc import Collection, Sequence
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np

from tmacpy import _checks

Column = str | int
READ_OPTIONS = "target", "ignore", "header", "decimal", "encoding", "zero_based", "threads"


class Dialect(NamedTuple):
    """How a file was laid out. A model saves it, to read others alike. Columns count from 0."""

    width: int = 0
    target: int | None = None
    ignored: Sequence[int] = ()
    ignored_names: Sequence[str] = ()
    words: Sequence[int] = ()
    """The columns that hold no numbers."""
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    encoding: str | None = None
    transposed: bool = False
    tasks: Sequence[int] = ()
    """The columns of several targets, which are among the ignored ones."""

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> Self:
        """Raises TypeError or ValueError for bad values. Fields of later releases are left out."""
        own = cls(**{name: fields[name] for name in cls._fields if name in fields})
        _checks.integer("width", own.width, 0, 2**31)
        target = [] if own.target is None else [own.target]
        for column in (*own.ignored, *own.words, *own.tasks, *target):
            _checks.integer("a column", column, 0, own.width - 1)
        if own.decimal is not None:
            _checks.choice("decimal", own.decimal, (".", ","))
        if not all(isinstance(text, str) for text in (*own.ignored_names, own.encoding or "")):
            raise TypeError("a name is not text")
        return own


class Training(NamedTuple):
    """What a model expects of new samples."""

    features: int
    names: list[str] | None
    target: Column | None
    dialect: Dialect | None
    needs_target: bool = False
    classes: Sequence[str] = ()
    """Where they are words."""
    tasks: Sequence[Column] = ()
    """Several targets, in place of `target`."""

    def other_names(self) -> list[str]:
        """Of the training file's columns that are no features."""
        ignored = self.dialect.ignored_names if self.dialect else ()
        return [*ignored, self.target] if isinstance(self.target, str) else [*ignored]


class Wanted(NamedTuple):
    """How to read a file. The `READ_OPTIONS` among the fields are as in `read_data`."""

    target: Column | None = None
    ignore: Collection[Column] = ()
    header: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    zero_based: bool | None = None
    threads: int | None = None
    expected_decimal: str | None = None
    """It counts only where the numbers do not tell the mark."""
    training: Training | None = None
    word_labels: bool | None = None
    """True: even 1 and 2 are words. False: a word among numbers is an error."""
    lone: bool = False
    """Whether a single column is the target."""
    weighted: bool = False
    """Whether the caller uses SVMlight's costs."""
    missing: bool = False
    """Whether a table's missing features are read as NaN, and are no error."""
    infinite: bool = False
    """Whether a table may hold infinities, as one of bounds does."""
    tasks: Sequence[Column] = ()
    """Several targets, which `checked` moves here from `target`."""

    def names(self) -> list[str]:
        """The columns that are asked for by name."""
        asked = [self.target, *self.tasks, *self.ignore]
        if self.training:
            asked += [self.training.target, *self.training.tasks, *(self.training.names or ())]
        return [name for name in asked if isinstance(name, str)]

    def checked(self) -> Self:
        """With the options for tables in their plain form. The others are checked on use."""
        ignore: Any = [self.ignore] if isinstance(self.ignore, str | Integral) else self.ignore
        given: Any = self.target
        given = given if np.ndim(given) else [given]
        targets = [int(each) if isinstance(each, Integral) else each for each in given]
        return self._replace(
            target=targets[0] if len(targets) == 1 else None,
            tasks=tuple(targets) if len(targets) > 1 else self.tasks,
            ignore=() if ignore is None else tuple(ignore),
            header=None if self.header is None else _checks.flag("header", self.header),
            decimal=_checks.choice("decimal", self.decimal, (".", ",")) if self.decimal else None,
        )
