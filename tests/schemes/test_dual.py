"""The dual plan, by sweeps and by each kind of Newton finish, against independent optima."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tmacpy as tm
from tmacpy.schemes._svm import newton_finish
from tmacpy.schemes._svm.newton_systems import HessianSystem, IterativeSystem, KernelSystem

P = tm.problems
LOSSES = "square", "logistic", "squared-hinge", "hinge"
WAYS = {"sweeps": None, "cg": IterativeSystem, "hessian": HessianSystem, "kernel": KernelSystem}
each_loss = pytest.mark.parametrize("loss", LOSSES)


def example(m, n, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n)) + 0.3
    b = np.where(A @ rng.standard_normal(n) + rng.standard_normal(m) > 0, 1.0, -1.0)
    b[:2] = 1, -1
    return A, b


def fit(loss, A, b, lam=1.0, method="dual", **options):
    """lam Σ v x² / 2 + Σ w loss, but for the hinge, whose objective is that over lam."""
    if loss == "hinge":
        return P.svm(A, b, 1 / lam, method=method, **options)
    return P.elastic_net(A, b, lam, l1_ratio=0, loss=loss, method=method, **options)


def objective(loss, A, b, lam, x, c, sample_weight=1.0, penalty_weight=1.0):
    z = A @ x + c
    short = cp.pos(1 - cp.multiply(b, z))
    rows = {
        "square": cp.square(z - b) / 2,
        "logistic": cp.logistic(-cp.multiply(b, z)),
        "squared-hinge": cp.square(short) / 2,
        "hinge": short,
    }[loss]
    penalty = lam / 2 * cp.sum(cp.multiply(penalty_weight, cp.square(x)))
    return (cp.sum(cp.multiply(sample_weight, rows)) + penalty) / (lam if loss == "hinge" else 1)


def assert_optimal(result, loss, A, b, lam, intercept, **weights):
    x, c = cp.Variable(A.shape[1]), cp.Variable() if intercept else 0
    best = cp.Problem(cp.Minimize(objective(loss, A, b, lam, x, c, **weights))).solve(cp.CLARABEL)
    reached = objective(loss, A, b, lam, result.x, result.intercept, **weights).value
    assert result.status == "converged"
    assert result.objective == pytest.approx(reached, rel=1e-9)
    assert reached * (1 - result.gap) <= best + 1e-7 * (1 + best)


@pytest.fixture(params=WAYS)
def way(request, monkeypatch):
    kind = WAYS[request.param]
    choice = (0, kind) if kind else (np.inf, IterativeSystem)
    monkeypatch.setattr(newton_finish, "cheapest_system", lambda *_: choice)


@each_loss
@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("shape", [(30, 70), (60, 12)])
def test_each_way_reaches_the_optimum(way, loss, intercept, shape):
    A, b = example(*shape)
    rng = np.random.default_rng(1)
    weights = {"sample_weight": rng.integers(0, 3, shape[0])}
    if loss != "hinge":
        weights["penalty_weight"] = rng.uniform(0.2, 3, shape[1])
    result = fit(loss, A, b, 0.3, intercept=intercept, **weights)
    assert_optimal(result, loss, A, b, 0.3, intercept, **weights)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(LOSSES), st.integers(2, 25), st.integers(1, 25), st.integers(-3, 3),
    st.booleans(), st.booleans(), st.integers(0, 99),
)  # fmt: skip
def test_the_gap_bounds_the_error(loss, m, n, exponent, intercept, is_sparse, seed):
    A, b = example(m, n, seed)
    A = sp.csr_array(A * (A > 0.5)) if is_sparse else A
    result = fit(loss, A, b, 10.0**exponent, intercept=intercept, tol=1e-3 if seed % 2 else 1e-6)
    assert_optimal(result, loss, A, b, 10.0**exponent, intercept)


def test_an_infinite_penalty_weight_holds_its_feature_at_zero(way):
    A, b = example(20, 30)
    held = np.arange(30) % 3 == 0
    result = fit(
        "square", A, b, penalty_weight=np.where(held, np.inf, 1), x0=np.ones(30), tol=1e-12
    )
    B = A[:, ~held]
    assert not result.x[held].any()
    assert_allclose(result.x[~held], np.linalg.solve(B.T @ B + np.eye(20), B.T @ b), atol=1e-5)


def test_a_free_feature_is_left_to_other_plans():
    A, b = example(20, 300)
    result = fit("logistic", A, b, method="auto", penalty_weight=np.arange(300))
    assert result.status == "converged" and result.plan.name != "dual"


@each_loss
@pytest.mark.parametrize("shape", [(40, 200), (200, 10)])
def test_giant_features_and_duplicate_samples(loss, shape):
    A, b = example(*shape)
    A[:, :2] *= 1e5
    A[-3:] = A[:3]
    result = fit(loss, A, b, intercept=True)
    primal = fit("squared-hinge" if loss == "hinge" else loss, A, b, 1, "auto", intercept=True)
    assert result.status == "converged"
    assert loss == "hinge" or result.objective == pytest.approx(primal.objective, rel=2e-6)


@each_loss
@pytest.mark.parametrize("threads", [1, 3])
def test_each_storage_gives_one_answer(loss, threads):
    rng = np.random.default_rng(2)
    pattern = sp.csr_array(sp.random_array((700, 110_000), density=0.003, rng=rng) > 0)
    A = sp.csr_array(sp.diags_array(2.0 ** rng.integers(-5, -3, 700)) @ pattern)
    A.sort_indices()
    b = rng.choice([-1.0, 1.0], 700)
    options = {"intercept": True, "threads": threads}
    if loss != "hinge":
        options["penalty_weight"] = rng.uniform(1, 2, A.shape[1])
    best = fit(loss, tm.linalg.Matrix(A), b, **options)
    for B in A, A.tocsc(), A.astype(np.float32):
        result = fit(loss, B, b, **options)
        assert result.status == "converged"
        assert result.objective == pytest.approx(best.objective, rel=2e-6)


def test_wide_single_precision_data_is_not_copied():
    A, b = example(100, 20_000)
    A = A.astype(np.float32)
    tracemalloc.start()
    result = P.l2_logistic(A, b, intercept=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result.status, result.plan.name) == ("converged", "dual")
    assert peak < A.nbytes / 2


@each_loss
def test_a_start_is_judged_as_it_is(loss):
    A, b = example(30, 90)
    best = fit(loss, A, b, intercept=True, tol=1e-13)
    start = fit(loss, A, b, intercept=True, x0=best.x, max_epochs=0)
    assert_allclose(start.x, best.x, rtol=0)
    assert start.objective == pytest.approx(best.objective)
    assert start.status == "converged" or loss == "hinge"
    for x0 in best.x, 1e6 * best.x, -best.x:
        assert_optimal(fit(loss, A, b, 0.5, intercept=True, x0=x0), loss, A, b, 0.5, True)


def test_the_intercept_alone():
    A, _ = example(20, 60)
    constant = fit("square", A, np.full(20, 0.1), intercept=True)
    assert (constant.status, constant.intercept, constant.nonzeros) == ("converged", 0.1, 0)
    lopsided = fit("logistic", A, np.arange(20) > 1, 1e12, intercept=True)
    assert lopsided.intercept == pytest.approx(np.log(9))


def test_one_class_has_no_best_intercept():
    with pytest.raises(ValueError, match="one class"):
        fit("logistic", example(5, 40)[0], np.ones(5), intercept=True)


@pytest.mark.parametrize("seed", range(5))
def test_a_hard_margin_is_met_despite_rounding(seed):
    A, b = example(8, 150, seed)
    result = P.svm(1e5 * (A + 30), b, 1e4)
    assert result.status == "converged" and (b * (1e5 * (A + 30) @ result.x)).min() > 1 - 1e-9


@each_loss
@pytest.mark.parametrize("shape", [(40, 40), (40, 50), (100, 120)])
def test_columns_over_eight_decades_from_a_wild_start(loss, shape):
    A, b = example(*shape)
    A *= np.logspace(-3, 5, shape[1])
    assert fit(loss, A, b, intercept=True, x0=np.ones(shape[1])).status == "converged"


@pytest.mark.parametrize(("lam", "expected"), [(1, 11433.8077), (30, 342689.85)])
def test_the_hinge_on_tall_data(public_set, lam, expected):
    result = P.svm(*public_set("a9a"), lam)
    assert result.status == "converged" and result.epochs < 30
    assert result.objective == pytest.approx(expected, rel=2e-6)
