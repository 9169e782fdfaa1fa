"""Cuts a long set-up short when the time of its solve is up."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from time import perf_counter

_deadline = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """Whoever sets a deadline catches it."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Within the block, `look_up` raises once `perf_counter` has passed that time."""
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


def look_up() -> None:
    """For long native loops. As Python code, it also runs the handlers of pending signals."""
    if perf_counter() > _deadline.get():
        raise OutOfTime
