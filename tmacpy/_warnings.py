"""Warnings that point at the user's line."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_Held = list[tuple[str, type[Warning]]]
_held: ContextVar[_Held | None] = ContextVar("held_warnings", default=None)
_clear: ContextVar[Callable[[], None] | None] = ContextVar("clear_line", default=None)


def warn(text: str, category: type[Warning] = UserWarning) -> None:
    """Attributes the warning to the innermost caller outside this package."""
    if (held := _held.get()) is not None:
        held.append((text, category))
        return
    if (clear := _clear.get()) is not None:
        clear()
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("tmacpy."):
        frame = frame.f_back
        level += 1
    warnings.warn(text, category, stacklevel=level)


@contextmanager
def held_in(held: _Held) -> Iterator[None]:
    """For a worker, whose stack has no line of the user's: `warn` only lists its arguments."""
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)


@contextmanager
def preceded_by(clear: Callable[[], None]) -> Iterator[None]:
    """For a progress bar, which must leave its line before a warning is shown."""
    token = _clear.set(clear)
    try:
        yield
    finally:
        _clear.reset(token)
