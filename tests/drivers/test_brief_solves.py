"""Small solves, which the calling thread leads itself."""

import ctypes
import os
import signal
import threading
import time
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tmacpy as tm
from tmacpy._native import signals
from tmacpy.drivers._loop import Loop
from tmacpy.drivers._watched_team import WatchedTeam
from tmacpy.operators._labels import distinct

RNG = np.random.default_rng(0)
A, B = RNG.standard_normal((40, 60)), np.sign(RNG.standard_normal(40))


@pytest.fixture(autouse=True)
def default_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def endless(**options):
    """A single round, so that only `Team.stopping` can hear a signal."""
    limits = {"tol": 0, "max_epochs": 10**9, "check_every": 2**31 - 1}
    return tm.problems.l1_logistic(A, B, 1e-3, method="arock", **limits, **options)


@contextmanager
def soon(number):
    timer = threading.Timer(0.2, os.kill, (os.getpid(), number))
    timer.start()
    try:
        yield
    finally:
        timer.join()


def test_a_small_solve_starts_no_thread(monkeypatch):
    monkeypatch.setattr(threading.Thread, "start", None)
    assert tm.problems.lasso(A, B).status == "converged"


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("mode", ["async", "sync", "locked"])
def test_ctrl_c_keeps_the_point(threads, mode):
    with soon(signal.SIGINT):
        result = endless(threads=threads, mode=mode)
    assert result.status == "interrupted"
    assert result.objective < result.history.objective[0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_does_not_unwind_a_python_function():
    calls = []

    def shrink(x):
        calls.append(x)
        if len(calls) == 20:
            signal.raise_signal(signal.SIGINT)
        return 0.999 * x

    with pytest.warns(tm.schemes.FullUpdateWarning):
        scheme = tm.schemes.FixedPoint(tm.operators.VectorMap(shrink))
    result = tm.solve(scheme, x0=np.ones(3), tol=0)
    assert result.status == "interrupted"
    assert 0 < result.x[0] < 1


def test_a_command_hears_its_signals():
    with signals.stopping_on([signal.SIGINT]), soon(signal.SIGINT):
        assert endless().status == "interrupted"


def test_the_error_of_another_handler_ends_the_solve():
    def leave(*_):
        raise SystemExit(7)

    before = signal.signal(signal.SIGUSR1, leave)
    try:
        with pytest.raises(SystemExit), soon(signal.SIGUSR1):
            endless()
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("limit", [None, 100])  # with one, another thread leads the solve
def test_ctrl_c_after_the_last_check_is_not_lost(monkeypatch, limit):
    class Late:
        def __init__(self, *parts, **options):
            self.loop = Loop(*parts, **options)

        def run(self):
            verdict = self.loop.run()
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.2 if limit else 0)
            return verdict

    monkeypatch.setattr("tmacpy.drivers._on_threads.Loop", Late)
    with pytest.raises(KeyboardInterrupt):
        tm.problems.lasso(A, B, time_limit=limit)


def test_the_handler_of_a_c_library_stays():
    libc = ctypes.CDLL(None)
    libc.signal.argtypes = ctypes.c_int, ctypes.c_void_p
    harmless = ctypes.cast(libc.getpid, ctypes.c_void_p).value
    libc.signal(signal.SIGINT, harmless)
    with WatchedTeam(1) as team:
        during = team.lead(lambda: signals._system_handler(signal.SIGINT), list, 1.0, True)
    assert during == signals._system_handler(signal.SIGINT) == harmless


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.lists(st.integers(-1, 2), max_size=6), st.sampled_from([int, float, bool, str]))
def test_distinct_labels_are_those_of_numpy(values, kind):
    labels = np.array(values, int).astype(kind)
    assert distinct(labels).dtype == labels.dtype
    assert distinct(labels).tolist() == np.unique(labels).tolist()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGUSR1])
def test_a_signal_that_is_pending_at_the_end_leaves_the_default_handler(number):
    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    unheard = partial(ctypes.CDLL(None)["raise"], int(number))  # no Python code runs after it
    try:
        with WatchedTeam(1) as team, suppress(KeyboardInterrupt):
            team.lead(unheard, list, 1.0, True)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert team.interrupted == (number == signal.SIGINT)


@pytest.mark.skipif(np.lib.NumpyVersion(np.__version__) < "2.0.0", reason="errstate is by thread")
@pytest.mark.parametrize("time_limit", [None, 100])
def test_a_python_function_has_the_default_errstate_on_either_thread(time_limit):
    underflowing = tm.operators.VectorMap(lambda x: x / 2 + np.exp(x - 1e4))
    with pytest.warns(tm.schemes.FullUpdateWarning):
        scheme = tm.schemes.FixedPoint(underflowing)
    with np.errstate(all="raise"):
        assert tm.solve(scheme, x0=np.ones(3), time_limit=time_limit).status == "converged"
