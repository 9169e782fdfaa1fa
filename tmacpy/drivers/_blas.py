"""Holds BLAS to one thread while any solve runs.

The limit belongs to the process, so overlapping solves count themselves in and out. Otherwise
the last one to end would restore the limit that the first one set.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_solves: set[object] = set()
_limit = ExitStack()


@functools.cache
def _libraries() -> ThreadpoolController:
    """Finding the loaded libraries takes longer than a small solve."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    solve = object()
    try:
        with _lock:
            if not _solves:
                _limit.enter_context(_libraries().limit(limits=1))
            _solves.add(solve)
        yield
    finally:
        with _lock:
            _solves.discard(solve)
            if not _solves:
                _limit.close()


def _forget_solves() -> None:
    """A forked child has none of its parent's threads."""
    _solves.clear()
    _lock.release()


os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_forget_solves
)
