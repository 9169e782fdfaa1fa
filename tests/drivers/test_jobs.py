"""Classes, targets and folds side by side."""

import io
import multiprocessing
import signal
import sys
import threading
import time
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tmacpy as tm
from tmacpy._native import machine, signals
from tmacpy._warnings import warn
from tmacpy.drivers import _jobs
from tmacpy.drivers._context import SolveContext
from tmacpy.drivers._jobs import run_jobs

P = tm.problems
RNG = np.random.default_rng(0)
A = RNG.standard_normal((120, 9))
SCORES = A @ RNG.standard_normal((9, 5)) + RNG.standard_normal((120, 5))
LABELS = SCORES.argmax(axis=1)


@pytest.fixture(autouse=True)
def side_by_side(monkeypatch):
    """On a machine of four cores, at any size."""
    monkeypatch.setattr(_jobs, "_LEAST_WORK", 1)
    monkeypatch.setattr(machine, "usable_cores", lambda: 4)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert not [thread for thread in threading.enumerate() if thread.name == "tmacpy"]


@pytest.fixture
def ctrl_c(monkeypatch):
    """Comes as the first solve of a worker ends. All workers then wait until it is heard."""
    result, once = SolveContext.result, threading.Lock()

    def signalled(*arguments, **fields):
        if threading.current_thread() is not threading.main_thread():
            if once.acquire(blocking=False):
                signal.raise_signal(signal.SIGINT)
            until_stopped()
        return result(*arguments, **fields)

    monkeypatch.setattr(SolveContext, "result", signalled)


def until_stopped():
    deadline = time.monotonic() + 20
    while not signals.stop_requested():
        assert time.monotonic() < deadline
        time.sleep(0.001)


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.integers(0, 9), st.none() | st.integers(1, 9))
def test_jobs_keep_their_order_and_stay_within_the_threads(count, threads):
    def job(k, changes):
        return k, ({"threads": threads} | changes)["threads"] or machine.default_threads()

    done = run_jobs(job, range(count), {"threads": threads}, 10**6)
    assert [k for k, _ in done.results] == list(range(count))
    assert done.workers == max(1, min(count, threads or 4))
    assert all(share == (threads or 4) // done.workers for _, share in done.results)


def test_jobs_overlap():
    barrier = threading.Barrier(3, timeout=20)
    assert sorted(run_jobs(lambda *_: barrier.wait(), "abc", {}, 1).results) == [0, 1, 2]


def test_a_worker_of_joblib_keeps_to_its_part_of_the_cores(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert P.l2_logistic(A, LABELS).threads == 2


@pytest.mark.parametrize("name", ["l1_logistic", "l2_logistic", "l2_svm", "svm"])
@pytest.mark.parametrize("intercept", [False, True])
def test_each_class_is_as_when_fitted_alone(name, intercept):
    problem = getattr(P, name)
    together = problem(A, LABELS, intercept=intercept, threads=3)
    assert (together.status, together.threads) == ("converged", 3)
    for k in range(5):
        alone = problem(A, k == LABELS, intercept=intercept, threads=1)
        assert np.array_equal(together.x[:, k], alone.x)
        assert together.intercept[k] == alone.intercept


def test_estimators_fit_classes_and_targets_as_on_one_thread():
    for kind, y in (tm.estimators.LinearSVC, LABELS), (tm.estimators.Lasso, SCORES):
        assert np.array_equal(kind(n_jobs=4).fit(A, y).coef_, kind(n_jobs=1).fit(A, y).coef_)


def test_a_callback_gets_one_class_after_another_on_the_calling_thread():
    seen = []
    result = P.l2_logistic(
        A, LABELS, callback=lambda p: seen.append((threading.current_thread(), p.objective))
    )
    objectives = np.concatenate([fit.history.objective for fit in result.results])
    assert seen == [(threading.main_thread(), objective) for objective in objectives]


def test_each_class_resumes_from_its_checkpoint(tmp_path):
    checkpoint = tm.Checkpoint(tmp_path / "run", A, LABELS, resume=True)
    first = P.l1_logistic(A, LABELS, checkpoint=checkpoint)
    assert np.array_equal(P.l1_logistic(A, LABELS, checkpoint=checkpoint, max_epochs=0).x, first.x)


def test_the_time_limit_is_for_all_classes():
    result = P.l1_logistic(A, LABELS, time_limit=0)
    assert {fit.status for fit in result.results} == {"time_limit"}


def test_ctrl_c_keeps_the_finished_classes(ctrl_c):
    result = P.l1_logistic(A, LABELS, threads=2)
    assert result.status == "interrupted"
    assert "converged" in {fit.status for fit in result.results[:2]}
    assert not result.x[:, 2:].any()


def test_ctrl_c_after_the_last_solve_is_not_lost(monkeypatch):
    late = _jobs.Done([P.l1_logistic(A, LABELS == 0)] * 5, 2, True)
    monkeypatch.setattr("tmacpy.problems._glm.one_vs_rest.run_jobs", lambda *_: late)
    with pytest.raises(KeyboardInterrupt):
        P.l1_logistic(A, LABELS)


def test_ctrl_c_raises_in_an_estimator(ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        tm.estimators.LogisticRegression(n_jobs=2, multi_class="ovr").fit(A, LABELS)


def test_a_command_stops_all_classes_and_keeps_the_point(ctrl_c):
    with signals.stopping_on([signal.SIGINT]):
        assert P.l1_logistic(A, LABELS, threads=2).status == "interrupted"


@pytest.mark.parametrize("work", [10**3, 10**9])
def test_ctrl_c_stops_running_solves_of_any_size(monkeypatch, work):
    monkeypatch.setattr(tm.schemes.ForwardBackward, "work", lambda *_: work)
    endless = {"method": "arock", "tol": 0, "max_epochs": 10**9, "check_every": 2**31 - 1}

    def job(k, changes):
        if k == 0:
            time.sleep(0.1)
            return signal.raise_signal(signal.SIGINT)
        return P.l1_logistic(A, k == LABELS, **endless | changes).status

    assert run_jobs(job, range(3), {}, 1) == ([None, "interrupted", "interrupted"], 3, True)


def test_an_error_stops_the_other_jobs_and_starts_no_more():
    started = []

    def job(k, _):
        started.append(k)
        if k == 1:
            raise IndexError("mine")
        until_stopped()
        raise KeyboardInterrupt

    with pytest.raises(IndexError, match="mine"):
        run_jobs(job, range(5), {"threads": 2}, 1)
    assert sorted(started) == [0, 1]


@pytest.mark.parametrize("options", [{"threads": 0}, {"progress": "no"}, {"lam": -1}])
def test_a_bad_argument_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        P.l1_logistic(A, LABELS, **options)


def test_warnings_come_in_order_and_name_the_callers_line():
    def job(k, _):
        time.sleep(0.01 * (3 - k))
        warn(str(k))

    with warnings.catch_warnings(record=True, action="always") as caught:
        run_jobs(job, range(3), {}, 1)
    assert [(str(w.message), w.filename) for w in caught] == [(k, __file__) for k in "012"]


@pytest.mark.parametrize("progress", [True, False])
def test_one_bar_counts_the_fits(monkeypatch, progress):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    run_jobs(lambda *_: time.sleep(0.12), "ab", {"progress": progress}, 1)
    assert ("of 2 fits" in sys.stderr.getvalue()) == progress


def fit_classes():
    return P.l2_svm(A, LABELS, threads=2).x


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_fits_classes_too():
    expected = fit_classes()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(fit_classes).get(60), expected)
