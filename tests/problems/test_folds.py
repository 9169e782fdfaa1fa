"""Folds side by side, and the scores of their held rows."""

import signal
import threading
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tmacpy as tm
from tmacpy._native import signals
from tmacpy.drivers import _jobs
from tmacpy.linalg._design import Design
from tmacpy.problems._glm import folds, following, held_out

P = tm.problems
RNG = np.random.default_rng(0)
A = RNG.standard_normal((90, 8))
SCORES = A @ RNG.standard_normal((8, 3)) + RNG.standard_normal((90, 3))
TARGETS = {
    "lasso": SCORES[:, 0],
    "l1_logistic": SCORES[:, 0] > 0,
    "l2_logistic": SCORES.argmax(axis=1),
    "l2_svm": np.where(SCORES[:, 1] > 0, "yes", "no"),
    "svm": SCORES[:, 2] > 0,
}
LAMS = [3.0, 1.0, 0.3]

pytestmark = pytest.mark.filterwarnings("ignore:the best lam")


@pytest.fixture(autouse=True)
def at_any_size(monkeypatch):
    monkeypatch.setattr(_jobs, "_LEAST_WORK", 1)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.sampled_from([np.ascontiguousarray, np.asfortranarray, sp.csr_array, sp.csc_array]),
    st.sampled_from([np.float64, np.float32]),
    st.sampled_from([(), (3,)]),
    st.sampled_from([0, 0.01, 0.05, 1]),
    st.integers(1, 4),
    st.integers(1, 90),
)
def test_scores_are_those_of_each_fit_alone(layout, dtype, classes, density, count, height):
    rng, shape = np.random.default_rng(height), (40, *classes)
    data, rows = rng.standard_normal((90, 40)).astype(dtype), np.sort(rng.permutation(90)[:height])
    fits = [
        SimpleNamespace(
            x=rng.standard_normal(shape) * (rng.random(shape) < density),
            intercept=rng.standard_normal(classes),
            classes=None,
        )
        for _ in range(count)
    ]
    expected = np.column_stack([data[rows].astype(float) @ fit.x + fit.intercept for fit in fits])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(held_out, "_BAND", 5)
        scores = held_out.scores_of(held_out.Fits.of_results(fits), Design(layout(data)), rows)
    assert_allclose(scores, expected, atol=1e-13)


@pytest.mark.parametrize(
    "layout, most", [(np.asarray, 10**5), (np.asarray, 60), (sp.csr_array, 60)]
)
@pytest.mark.parametrize("name", TARGETS)
def test_errors_are_those_of_fits_to_the_other_rows(monkeypatch, name, layout, most):
    made, start = [], folds.Folds.__init__
    monkeypatch.setattr(folds.Folds, "__init__", lambda f, *a: made.append(f) or start(f, *a))
    monkeypatch.setattr(folds, "_MOST_UNSCORED", most)
    b, weights, options = TARGETS[name], np.arange(90.0) % 4, {"intercept": True, "tol": 1e-11}
    found = P.cross_validate(
        name, layout(A), b, LAMS, folds=3, threads=3, sample_weight=weights, **options
    )
    for held, errors in zip(made[0]._held, found.errors, strict=True):
        kept = np.setdiff1d(np.arange(90), held)
        options["sample_weight"] = weights[kept] * weights.sum() / weights[kept].sum()
        for lam, error in zip(LAMS, errors, strict=True):
            fit = getattr(P, name)(A[kept], b[kept], lam, **options)
            z = A[held] @ fit.x + fit.intercept
            if fit.classes is None:
                misses = (z - b[held]) ** 2
            else:
                misses = fit.classes[z.argmax(1) if z.ndim == 2 else 1 * (z > 0)] != b[held]
            assert error == pytest.approx(np.average(misses, weights=weights[held]), 1e-4)


@pytest.mark.parametrize("name", ["lasso", "l1_logistic", "l2_svm"])
def test_a_search_is_the_same_on_any_number_of_threads(name):
    alone, together = (P.cross_validate(name, A, TARGETS[name], 6, threads=k) for k in (1, 4))
    assert np.array_equal(alone.lams, together.lams)
    assert np.array_equal(alone.errors, together.errors)


def test_a_function_of_ones_own_stays_on_the_calling_thread():
    seen = set()

    def own(A, b, lam, **options):
        seen.add(threading.current_thread())
        return P.lasso(A, b, lam, **options)

    P.cross_validate(own, A, TARGETS["lasso"], LAMS, threads=2)
    assert seen == {threading.current_thread()}


def test_failures_are_counted_over_all_folds():
    with pytest.warns(UserWarning, match="15 of the 15 fits on folds did not converge"):
        P.cross_validate("l2_logistic", A, TARGETS["svm"], LAMS, max_epochs=0, threads=2)


def test_a_time_limit_ends_all_folds():
    found = P.cross_validate("lasso", A, TARGETS["lasso"], LAMS, time_limit=0, threads=2)
    assert found.result.status == "time_limit"


def test_ctrl_c_raises_but_a_command_gets_a_fit(monkeypatch):
    def pressed(*arguments):
        signal.raise_signal(signal.SIGINT)
        while not signals.stop_requested():
            pass
        return held_out.errors_of(*arguments)

    monkeypatch.setattr(folds, "errors_of", pressed)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            P.cross_validate("lasso", A, TARGETS["lasso"], LAMS, threads=2)
        with signals.stopping_on([signal.SIGINT]):
            found = P.cross_validate("lasso", A, TARGETS["lasso"], LAMS, threads=2)
    finally:
        signal.signal(signal.SIGINT, before)
    assert found.result.status == "interrupted"
    assert np.isnan(found.errors[2:]).all()


@pytest.mark.parametrize("name", ["lasso", "l1_logistic"])
def test_rounding_does_not_choose_among_equal_fits(name):
    lams = P.lam_max(name, A, TARGETS[name], intercept=True) * np.geomspace(1e4, 10, 12)
    for seed in range(5):
        assert (
            P.cross_validate(name, A, TARGETS[name], lams, intercept=True, seed=seed).lam == lams[0]
        )
        held_at_zero = {"penalty_weight": np.full(A.shape[1], np.inf), "intercept": True}
        assert P.cross_validate(name, A, TARGETS[name], 4, seed=seed, **held_at_zero).lam == 1


@pytest.mark.parametrize("count", [3, 45])  # the Gram matrices of few held rows are not kept
@pytest.mark.parametrize("weights", [None, np.arange(90.0) % 4])
def test_the_whole_gram_matrix_is_made_first_and_by_all_threads(monkeypatch, count, weights):
    options = {"folds": count, "sample_weight": weights, "intercept": True, "threads": 2}
    search = partial(P.cross_validate, "lasso", A, TARGETS["lasso"], LAMS, tol=1e-11, **options)
    expected, sizes, keep = search(), [], following._keep_whole_gram

    def checked(design, weights, held, team):
        keep(design, weights, held, team)
        rows = np.column_stack([A, np.ones(90)])
        exact = rows.T * (1 if weights is None else weights) @ rows
        assert_allclose(design.kept(following.gram_key(weights), None), exact, atol=1e-11)
        sizes.append(team.size)

    monkeypatch.setattr(following, "_LEAST_SHARED", 0)
    monkeypatch.setattr(following, "_keep_whole_gram", checked)
    assert_allclose(search().errors, expected.errors, rtol=1e-4)
    assert sizes == [2]
