"""Published optima, CVXPY, and the certificate against its textbook formula."""

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from reference import (
    KERNELS,
    LOSSES,
    PROBLEMS,
    assert_solved,
    duality_gap,
    example,
    objective,
    optimum,
    signs,
)

import tmacpy as tm
from datasets.generate import text_like
from tmacpy.operators import L1
from tmacpy.schemes import ForwardBackward, ProxNewton

SMALL = [
    ("heart_scale", "logistic", 102.667828),
    ("heart_scale", "square", 64.717916),
    ("a1a", "logistic", 536.556589),
    ("a1a", "square", 356.240153),
]
IMDB = [("logistic", 1, 9214.049956), ("logistic", 0.1, 4286.245668), ("square", 1, 5572.2310)]
each_mode = pytest.mark.parametrize("mode", ["async", "sync"])
each_count = pytest.mark.parametrize("threads", [1, 2, 8])
each_loss = pytest.mark.parametrize("loss", PROBLEMS)


def assert_certified(result, loss, A, b, lam):
    assert result.objective == pytest.approx(objective(loss, A, b, lam, result.x), rel=1e-12)
    assert result.gap == pytest.approx(duality_gap(loss, A, b, lam, result.x), abs=1e-11)
    assert result.nonzeros == np.count_nonzero(result.x)


# On a1a, `arock` needs thousands of epochs, so it gets one run of each kind and not all mixtures.
RUNS = list(itertools.product(KERNELS, [1, 2, 8], ["async", "sync"]))
CASES = [
    (*case, method, *run)
    for case, method in itertools.product(SMALL, ["auto", "arock"])
    for run in (RUNS[2::7] if (case[0], method) == ("a1a", "arock") else RUNS)
]


@pytest.mark.parametrize(("name", "loss", "expected", "method", "kernel", "threads", "mode"), CASES)
def test_small_public_sets(public_set, name, loss, expected, method, kernel, threads, mode):
    A, b = public_set(name)
    result = PROBLEMS[loss](A, b, 1.0, method=method, kernel=kernel, threads=threads, mode=mode)
    assert_solved(result, expected)
    assert_certified(result, loss, A, b, 1.0)


@pytest.mark.parametrize(("threads", "mode"), [(1, "async"), (2, "async"), (8, "sync")])
@pytest.mark.parametrize(("loss", "lam", "expected"), IMDB)
def test_imdb_bigram(imdb, loss, lam, expected, threads, mode):
    result = PROBLEMS[loss](*imdb, lam, threads=threads, mode=mode)
    assert_solved(result, expected)
    assert_certified(result, loss, *imdb, lam)


@each_loss
@pytest.mark.parametrize("lam", [10, 0.1, 1e-3])
@pytest.mark.parametrize("name", ["breast-cancer", "agaricus.txt.train", "colon-cancer.npz", "a9a"])
def test_other_public_sets_are_certified(public_set, name, loss, lam):
    A, b = public_set(name)
    result = PROBLEMS[loss](A, signs(b), lam)
    assert result.status == "converged"
    # The solver may know a better dual point than its slopes, so a closer fit bounds the optimum.
    closer = PROBLEMS[loss](A, signs(b), lam, tol=1e-8)
    # Forming the gradient in NumPy rounds too, and breast-cancer has a column near 1e6.
    assert duality_gap(loss, A, signs(b), lam, closer.x) < (1e-3 if "breast" in name else 1e-7)
    bound = closer.objective * (1 + result.gap + 1e-12)
    assert result.objective <= bound <= closer.objective * 1.000001


@each_loss
@each_mode
@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("method", ["auto", "arock"])
def test_eight_threads_on_dense_correlated_columns(loss, method, kernel, mode):
    A, b = example(loss, 400, 100, correlation=0.95)
    result = PROBLEMS[loss](A, b, 2.0, method=method, kernel=kernel, mode=mode, threads=8)
    assert result.status == "converged"
    assert_certified(result, loss, A, b, 2.0)


@given(
    loss=st.sampled_from(list(PROBLEMS)),
    shape=st.tuples(st.integers(4, 40), st.integers(1, 30)),
    lam=st.floats(0.05, 5),
    sparse=st.booleans(),
    intercept=st.booleans(),
    weighted=st.booleans(),
    method=st.sampled_from(["auto", "arock"]),
    threads=st.integers(1, 3),
    seed=st.integers(0, 10**6),
)
def test_random_problems_against_cvxpy(
    loss, shape, lam, sparse, intercept, weighted, method, threads, seed
):
    rng = np.random.default_rng(seed)
    A, b = example(loss, *shape, seed=seed)
    b[:2] = -1, 1
    A = sp.csr_array(A * (rng.random(shape) < 0.4)) if sparse else A
    w = rng.uniform(0.2, 3, len(b)) if weighted else np.ones(len(b))
    options = {"intercept": intercept, "sample_weight": w if weighted else None}
    options |= {"method": method, "threads": threads, "mode": "sync"}
    expected = optimum(loss, A, b, lam, intercept, w)
    result = PROBLEMS[loss](A, b, lam, **options)
    assert_solved(result, expected)
    assert result.objective == pytest.approx(
        objective(loss, A, b, lam, result.x, result.intercept, w), rel=1e-12
    )
    early = PROBLEMS[loss](A, b, lam, max_epochs=2, **options)
    assert early.objective - expected <= (early.gap + 1e-8) * early.objective


@each_loss
@pytest.mark.parametrize("scheme", [ForwardBackward, ProxNewton])
@pytest.mark.parametrize("screening", [False, True])
@pytest.mark.parametrize("working_set", [False, True])
def test_accelerations_combine_freely(loss, scheme, screening, working_set):
    A, b = text_like(1000, 3000, 40)
    result = tm.solve(
        scheme(LOSSES[loss](A, b), L1(0.5)), screening=screening, working_set=working_set, threads=2
    )
    assert result.status == "converged"
    assert_certified(result, loss, A, b, 0.5)
