"""Quick shallow copies, also of frozen dataclasses."""

from typing import Any, TypeVar

_T = TypeVar("_T")


def replaced(record: _T, **fields: Any) -> _T:
    """`dataclasses.replace` without `__init__`, which for a `Result` takes ten times as long."""
    twin = object.__new__(type(record))
    vars(twin).update(vars(record), **fields)
    return twin
