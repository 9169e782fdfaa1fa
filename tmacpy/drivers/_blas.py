"""Holds BLAS to one thread while any solve runs.

OpenBLAS on POSIX threads has one limit for the process, so overlapping solves count themselves in
and out. MKL and OpenBLAS on OpenMP have a limit for each thread, which a new thread does not
inherit, so every thread of a solve sets its own.

threadpoolctl finds the libraries, but we call their setters ourselves. Its own differ between its
versions in which limit they set, and since 3.8 do nothing while another thread holds a limit.
"""

import ctypes
import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from tmacpy._native.team import limit_workers_with

_OPENBLAS_SETTERS = [
    f"{prefix}openblas_set_num_threads{suffix}"
    for prefix in ("", "scipy_")
    for suffix in ("", "64_", "_64")
]
_OPENBLAS_GETTERS = [name.replace("_set_", "_get_") for name in _OPENBLAS_SETTERS]

_lock = threading.Lock()
_solves: set[object] = set()
_process_limits: list[tuple["_Library", int]] = []


class _Library:
    """A loaded BLAS, from threadpoolctl's controller of it."""

    def __init__(self, controller: Any) -> None:
        self._is_mkl = controller.internal_api == "mkl"
        self._get, self.set = controller.get_num_threads, controller.set_num_threads
        self.per_thread = False

        def function(*names: str) -> Any:
            found = (getattr(controller.dynlib, name, None) for name in names)
            return next(filter(None, found), None)

        if self._is_mkl and (setter := function("MKL_Set_Num_Threads_Local")):
            self.set, self.per_thread = setter, True
        elif controller.internal_api == "openblas":
            if controller.threading_layer == "openmp" and function("omp_set_num_threads"):
                self._get = function("omp_get_max_threads")
                self.set, self.per_thread = function("omp_set_num_threads"), True
            else:
                self._get = function(*_OPENBLAS_GETTERS) or self._get
                self.set = function(*_OPENBLAS_SETTERS) or self.set

    def hold(self) -> int:
        """Sets the limit to 1, and returns what `release` needs."""
        if self._is_mkl and self.per_thread:
            return self.set(1)  # the thread's own limit, or 0 where it follows that of the process
        before = self._get()
        if before != 1:
            self.set(1)
        return before

    def release(self, before: int) -> None:
        if before != 1 and self._get() == 1:  # else the program has set a limit meanwhile
            self.set(before)


@functools.cache
def _libraries() -> list[_Library]:
    """Finding the loaded libraries takes longer than a small solve."""
    controllers = ThreadpoolController().select(user_api="blas").lib_controllers
    libraries = [_Library(controller) for controller in controllers]
    setters = [library.set for library in libraries if library.per_thread]
    limit_workers_with([ctypes.cast(setter, ctypes.c_void_p).value for setter in setters])
    return libraries


def limit_this_thread() -> None:
    """For a thread that a solve starts, and that ends with it."""
    for library in _libraries():
        if library.per_thread:
            library.set(1)


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limits the calling thread, and the workers of each `Team` that starts from now on."""
    solve = object()
    thread_limits: list[tuple[_Library, int]] = []
    try:
        with _lock:
            libraries = _libraries()
            # Those of the thread first: a wrapper such as FlexiBLAS changes them too.
            for library in libraries:
                if library.per_thread:
                    thread_limits.append((library, library.hold()))
            for library in libraries:
                if not (library.per_thread or _solves):
                    _process_limits.append((library, library.hold()))
            _solves.add(solve)
        yield
    finally:
        with _lock:
            _solves.discard(solve)
            if not _solves:
                _release(_process_limits)
        _release(thread_limits)


def _release(limits: list[tuple[_Library, int]]) -> None:
    while limits:
        library, before = limits.pop()
        library.release(before)


def _forget_solves() -> None:
    """A forked child has none of its parent's threads, so none of their solves."""
    _solves.clear()
    _lock.release()
    _release(_process_limits)


os.register_at_fork(
    before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_forget_solves
)
