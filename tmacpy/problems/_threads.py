"""Makes `threads=` bound a whole call: conversions and BLAS, as well as the solve."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Integral
from typing import Any

from tmacpy._native.machine import thread_limit, usable_cores
from tmacpy.drivers._blas import single_threaded_blas


def at_most_threads(threads: Any) -> AbstractContextManager[None]:
    """None changes nothing. Nor does an invalid count, which `solve` reports."""
    return nullcontext() if threads is None else _at_most(threads)


@contextmanager
def _at_most(threads: Any) -> Iterator[None]:
    # BLAS takes all cores by default, so it is held only where those are too many.
    holds_blas = isinstance(threads, int | Integral) and int(threads) < usable_cores()
    with thread_limit(threads), single_threaded_blas() if holds_blas else nullcontext():
        yield
