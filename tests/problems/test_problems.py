"""The prebuilt solvers beyond the ℓ1 ones, against CVXPY and published values."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import assert_solved, example, minimum, signs

import tmacpy as tm
from tmacpy.schemes._fixed_point import allocations

P = tm.problems
threads = pytest.mark.parametrize("threads", [1, 2, 8])
methods = pytest.mark.parametrize("method", ["auto", "arock"])
MODELS = {
    "l2_logistic": lambda x, z, b: (2 * cp.sum_squares(x), cp.logistic(-cp.multiply(b, z))),
    "l2_svm": lambda x, z, b: (cp.sum_squares(x) / 2, cp.pos(1 - cp.multiply(b, z)) ** 2),
    "svm": lambda x, z, b: (cp.sum_squares(x) / 2, 2 * cp.pos(1 - cp.multiply(b, z))),
    "least_squares": lambda x, z, b: (0, (z - b) ** 2 / 2),
    "huber": lambda x, z, b: (0, cp.huber(z - b, 2) / 2),
}


def fit(model, A, b, **options):
    return getattr(P, model)(A, b, *[2.0] * (model != "least_squares"), **options)


def assert_optimal(result, model, A, b, intercept=False, weights=None):
    """Also recomputes the objective from the returned point."""
    x, c, scales = cp.Variable(A.shape[1]), cp.Variable(), abs(sp.csr_array(A)).max(0).toarray()
    penalty, rows = MODELS[model](x / scales, (A / scales) @ x + intercept * c, b)
    total = penalty + (np.ones(len(b)) if weights is None else weights) @ rows
    assert_solved(result, minimum(cp.Problem(cp.Minimize(total))))
    x.value, c.value = result.x * scales, result.intercept
    assert total.value == pytest.approx(result.objective, rel=1e-9)


@threads
@methods
@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_linear_models(model, extras, method, threads):
    A, b = example("square" if model in ("least_squares", "huber") else "logistic")
    weights = np.arange(60) % 3 if extras else None
    data = sp.csr_array(A) if extras else A
    result = fit(
        model, data, b, intercept=extras, sample_weight=weights, method=method, threads=threads
    )
    assert_optimal(result, model, A, b, extras, weights)


@threads
@pytest.mark.parametrize(("name", "expected"), [("heart_scale", 96.498278), ("a1a", 540.964755)])
def test_the_published_svm_optima(public_set, name, expected, threads):
    assert_solved(P.svm(*public_set(name), threads=threads), expected)


def test_the_svm_on_text(imdb):
    assert_solved(P.svm(*imdb), 5529.1107)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("model", ["svm", "l2_svm", "l2_logistic"])
def test_a_column_of_ids(public_set, model, intercept):
    A, b = public_set("breast-cancer")
    result = fit(model, A, b, intercept=intercept)
    assert_optimal(result, model, A, signs(b), intercept)


def test_degenerate_svms():
    A, b = example("logistic")
    for solver in P.svm, P.l2_svm:
        result = solver(A, b, 0.0)
        assert result.status == "converged" and not result.x.any()
    assert_solved(P.svm(np.zeros((3, 2)), [1, -1, 1]), 3)
    lopsided = P.svm(A, np.where(np.arange(60) < 6, -1, 1), 1e-7, intercept=True)
    assert lopsided.status == "converged" and lopsided.intercept == pytest.approx(1, abs=1e-3)
    best = P.svm(A, b)
    assert_solved(P.svm(A, b, x0=best.x), best.objective)


@threads
@pytest.mark.parametrize(
    ("name", "expected"), [("well1850", 1.278139346), ("illc1033", 0.7521578687)]
)
def test_the_published_least_squares_residuals(data, name, expected, threads):
    A, _ = tm.io.read_matrix(data / f"matrices/{name}.mtx")
    b = tm.io.read_vector(data / f"matrices/{name}_b.mtx")
    result = P.least_squares(A, b, threads=threads)
    assert_solved(result, expected**2 / 2)
    assert np.linalg.norm(A @ result.x - b) == pytest.approx(expected, rel=1e-6)


def test_huber_with_nearly_all_rows_in_the_tails(public_set):
    A, b = public_set("housing_scale")
    assert_optimal(P.huber(A, 1e3 * b, 2.0), "huber", A, 1e3 * b)


@threads
@pytest.mark.parametrize("name", ["pts5ldd03", "jpwh_991", "bcsstk02", "494_bus"])
def test_jacobi_on_public_matrices(data, name, threads):
    A, _ = tm.io.read_matrix(data / f"matrices/{name}.mtx")
    b = A @ np.linspace(1, 2, A.shape[0])
    result = P.jacobi(A, b, threads=threads, mode="sync" if name == "494_bus" else "async")
    assert result.status == "converged"
    assert result.objective == pytest.approx(np.linalg.norm(A @ result.x - b), rel=1e-3, abs=1e-9)
    assert result.objective <= 1e-6 * np.linalg.norm(b)


@threads
@methods
def test_jacobi_solves_or_says_why_not(method, threads):
    options = {"method": method, "threads": threads}
    assert_allclose(P.jacobi([[4, 1], [2, -5]], [6, -8], **options).x, [1, 2], rtol=1e-5)
    assert not P.jacobi([[4, 1], [2, -5]], [0, 0], x0=[1, 1], **options).x.any()
    if method == "auto":
        assert_allclose(P.jacobi([[1, 3], [3, 1]], [1, 2], **options).x, [5 / 8, 1 / 8])
        options["method"] = "jacobi"
    result = P.jacobi([[1, 3], [3, 1]], [1, 2], **options)
    assert result.status == "diverged" and "dominant" in result.message
    with pytest.raises(ValueError, match=r"A\[1, 1\] is 0"):
        P.jacobi(sp.csr_array([[1, 3], [3, 0]]), [1, 2], **options)


@threads
@methods
@pytest.mark.parametrize(("rank", "radius"), [(30, 0.1), (30, 1e6), (5, 3.0), (0, 2.0)])
def test_the_ball_qp(rank, radius, method, threads):
    rng = np.random.default_rng(0)
    root, c, x = rng.standard_normal((rank, 15)), rng.standard_normal(15), cp.Variable(15)
    risk = cp.sum_squares(root @ x) / 2 if rank else 0
    expected = minimum(cp.Problem(cp.Minimize(risk + c @ x), [cp.norm(x) <= min(radius, 100)]))
    result = P.l2_ball_qp(root.T @ root, c, radius, method=method, threads=threads)
    assert_solved(result, expected)
    assert np.linalg.norm(result.x) <= radius


def test_a_nonconvex_q_is_refused():
    for solver in P.l2_ball_qp, P.portfolio:
        with pytest.raises(ValueError, match="not convex"):
            solver([[1, 2], [2, 1]], [1, 1])


@threads
@methods
@pytest.mark.parametrize("size", [1, 50, 1000])
def test_the_point_in_ball_and_box(size, method, threads):
    result = P.ball_and_box(size, method=method, threads=threads)
    assert result.status == "converged" and result.epochs > 0
    assert np.linalg.norm(result.x) <= 1 and np.abs(result.x).max() <= 0.1


@threads
@pytest.mark.parametrize("number", [1, 2, 5])
def test_the_published_frontiers(data, number, threads):
    words = (data / f"portfolio/port{number}.txt").read_text().split()
    n = int(words[0])
    returns, deviations = np.array(words[1 : 1 + 2 * n], float).reshape(n, 2).T
    i, j, correlation = np.array(words[1 + 2 * n :], float).reshape(-1, 3).T
    i, j, Q = i.astype(int) - 1, j.astype(int) - 1, np.empty((n, n))
    Q[i, j] = Q[j, i] = correlation * deviations[i] * deviations[j]
    for lam, variance in np.loadtxt(data / f"portfolio/portef{number}.txt")[
        [0, 1, 30, 700, 1400, -1]
    ]:
        result = P.portfolio(Q, returns, lam, fully_invested=True, threads=threads)
        assert_solved(result, variance / 2, rel=1e-5)
        assert result.x.min() >= 0 and result.x.sum() == pytest.approx(1, abs=1e-14)
        assert returns @ result.x >= lam * (1 - 1e-13)


@given(st.integers(0, 2**32), st.integers(1, 8), st.booleans(), st.sampled_from([1, 2, 8]))
def test_portfolios_with_negative_tied_and_equal_returns(seed, n, full, threads):
    rng = np.random.default_rng(seed)
    root = rng.standard_normal((n + 2, n))
    returns = rng.choice(rng.integers(-4, 5, rng.integers(1, 5)), n) / 4
    lam = rng.integers(-8, 9) / 8
    result = P.portfolio(root.T @ root, returns, lam, fully_invested=full, threads=threads)
    if lam > max(returns.max(), -np.inf if full else 0):
        assert result.status == "infeasible" and "highest" in result.message
        return
    x = cp.Variable(n, nonneg=True)
    limits = [cp.sum(x) == 1 if full else cp.sum(x) <= 1, returns @ x >= lam]
    expected = minimum(cp.Problem(cp.Minimize(cp.sum_squares(root @ x) / 2), limits))
    assert result.status == "converged"
    assert result.objective == pytest.approx(expected, rel=2e-6, abs=1e-9)

    allowed, v = allocations.Allocations(returns, lam, full), rng.standard_normal(n)
    least = minimum(cp.Problem(cp.Minimize(v @ x), limits))
    assert allowed.least_cost(v) == pytest.approx(least, abs=1e-7)
    minimum(cp.Problem(cp.Minimize(cp.sum_squares(x - v)), limits))
    assert_allclose(allowed.nearest(v), x.value, atol=1e-4)


def test_nmf_of_the_faces_is_as_good_as_scikit_learn(data):
    A = np.load(data / "nmf/orl_faces.npy")
    result = P.nmf(A, 20, max_epochs=100)
    assert np.linalg.norm(A - result.W @ result.H) <= 0.1807 * np.linalg.norm(A)


@threads
@methods
@pytest.mark.parametrize("stored", [np.ascontiguousarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize(("shape", "rank"), [((300, 20), 3), ((4, 9), 6), ((1, 1), 1)])
def test_nmf_reaches_a_stationary_point(shape, rank, stored, method, threads):
    A = np.random.default_rng(0).random(shape)
    A[1:2] = 0
    result = P.nmf(stored(A), rank, method=method, threads=threads, tol=1e-10)
    W, H = result.W, result.H
    assert result.status == "converged" and result.x.min() >= 0
    assert result.objective == pytest.approx(np.sum((A - W @ H) ** 2), rel=1e-6, abs=1e-25)
    for factor, gradient in (W, (W @ H - A) @ H.T), (H, W.T @ (W @ H - A)):
        assert np.abs(np.minimum(factor, gradient)).max() < 1e-2


def test_nmf_edge_cases():
    assert P.nmf(np.zeros((3, 4)), 2).objective == 0
    with pytest.raises(ValueError, match=r"A\[1, 0\] is -1"):
        P.nmf(sp.csr_array([[1, 0], [-1, 2]]), 1)
    A = np.random.default_rng(0).random((9, 7))
    first = P.nmf(A, 2)
    assert P.nmf(A, 2, x0=(first.W, first.H)).epochs == 0


def test_nmf_with_h_held_starts_from_a_pair_a_result_or_its_x():
    A = np.random.default_rng(0).random((6, 5))
    first = tm.problems.nmf(A, 2)
    for x0 in (first.W, first.H), first, first.x:
        again = tm.problems.nmf(A, 2, H=first.H, x0=x0, max_epochs=0)
        np.testing.assert_array_equal(again.W, first.W)
