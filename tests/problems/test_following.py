"""Paths by the native follower, against NumPy's duality gap and against a solve for each lam."""

import signal
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info

import tmacpy as tm
from tmacpy.drivers._monitor import Monitor
from tmacpy.linalg._design import Design
from tmacpy.problems._glm import following, path_plans, paths
from tmacpy.problems._glm.parametric import bind

P = tm.problems


def data(m, n, density=1.0, labels=False, seed=0, correlation=0.5):
    random = np.random.default_rng(seed)
    A = random.standard_normal((m, n)) + correlation * random.standard_normal((m, 1))
    A *= random.random((m, n)) < density
    b = A[:, : min(n, 8)].sum(axis=1) + random.standard_normal(m) + 0.5
    if labels:
        b = np.where(b > np.median(b), 1.0, -1.0)
    return (A if density == 1 else sp.csc_array(A)), b


def objectives(name, A, b, found, weights=1.0, penalty_weight=1.0):
    x, lams = found.x.toarray(), found.lams
    z = (A @ x.T).T + found.intercept[:, None]
    rows = {
        "l1_logistic": np.logaddexp(0, -b * z),
        "l2_logistic": np.logaddexp(0, -b * z),
        "l2_svm": lams[:, None] * np.maximum(1 - b * z, 0) ** 2 / 2,
    }.get(name, (z - b) ** 2 / 2)
    columns = {
        "elastic_net": lams[:, None] * (abs(x) / 2 + x**2 / 4),
        "l2_logistic": lams[:, None] * x**2,
        "l2_svm": x**2 / 2,
    }.get(name, lams[:, None] * abs(x))
    return (weights * rows).sum(1) + (np.where(x == 0, 0, penalty_weight) * columns).sum(1)


def check(name, A, b, lams=12, plan="path", **options):
    """The objectives are those of x, and the gaps bound their distance from the optima."""
    found = P.path(name, A, b, lams, **options)
    assert found.last.plan.name.startswith(plan)
    assert set(found.status) == {"converged"}
    assert found.gap.max() <= options.get("tol", 1e-6)
    weights = options.get("sample_weight", 1.0), options.get("penalty_weight", 1.0)
    assert_allclose(found.objective, objectives(name, A, b, found, *weights), rtol=1e-9)
    assert_array_equal(found.nonzeros, np.count_nonzero(found.x.toarray(), axis=1))
    options.pop("lam_ratio", None)
    best = P.path(name, A, b, found.lams, **options | {"tol": 1e-10, "method": "coordinates"})
    assert np.all(found.objective * (1 - found.gap) <= best.objective * (1 + 1e-10))
    return found


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(
    ("name", "shape", "plan"),
    [
        ("lasso", (200, 20), "path-gram"),
        ("lasso", (30, 900), "path-growing-gram"),
        ("lasso", (300, 1500, 0.01), "path-columns"),
        ("elastic_net", (200, 20, 0.3), "path-gram"),
        ("elastic_net", (40, 900), "path"),
        ("l1_logistic", (200, 20), "path-growing-gram"),
        ("l1_logistic", (150, 400, 0.3), "path-growing-gram"),
        ("l1_logistic", (300, 1500, 0.01), "path-columns"),
        ("l2_logistic", (200, 20), "path-growing-gram"),
        ("l2_svm", (200, 20, 0.3), "path-growing-gram"),
        ("l2_logistic", (30, 900), "path-span"),
        ("l2_svm", (40, 900, 0.1), "path-span"),
        ("l2_logistic", (400, 400, 0.01), "path-columns"),
    ],
)
def test_each_plan_finds_the_path(name, shape, plan, intercept):
    A, b = data(*shape, labels=name not in ("lasso", "elastic_net"))
    check(name, A, b, plan=plan, intercept=intercept)
    check(name, A, b, 5, intercept=intercept, sample_weight=np.arange(len(b)) % 3, threads=2)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    name=st.sampled_from(["lasso", "elastic_net", "l1_logistic"]),
    m=st.integers(4, 40),
    n=st.sampled_from([1, 2, 7, 30, 300]),
    density=st.sampled_from([1.0, 0.2]),
    intercept=st.booleans(),
    seed=st.integers(0, 99),
)
def test_degenerate_columns_and_any_order_of_lams(name, m, n, density, intercept, seed):
    A, b = data(m, n, density, name == "l1_logistic", seed)
    random = np.random.default_rng(seed)
    scales = 10.0 ** random.uniform(-2, 2, n) * (random.random(n) < 0.9)
    A = (
        (A * scales)[:, random.integers(0, n, n)]
        if density == 1
        else A[:, random.integers(0, n, n)]
    )
    top = P.lam_max(name, A, b, intercept=intercept) or 1
    lams = top * random.choice([2, 1, 0.7, 0.5, 0.1, 0.01], 6)
    weights = random.choice([0.5, 1, 3, np.inf], n)
    check(name, A, b, lams, plan="", intercept=intercept, penalty_weight=weights)


@pytest.mark.parametrize("shape", [(200, 20), (40, 2000), (400, 3000, 0.02)])
def test_numpy_confirms_the_gap_of_a_lasso_on_all_columns(shape):
    A, b = data(*shape)
    found = P.path("lasso", A, b, 30)
    for lam, x, objective in zip(found.lams, found.x.toarray(), found.objective, strict=True):
        residual = b - A @ x
        dual = residual * min(1, lam / abs(A.T @ residual).max())
        assert objective - (b @ dual - dual @ dual / 2) <= 1e-6 * objective


@pytest.mark.parametrize("shape", [(200, 20), (30, 900)])
def test_a_ridge_path_has_its_closed_form(shape):
    A, b = data(*shape)
    A[1], A[2] = A[0], 0  # so that the rows span less
    found = P.path("elastic_net", A, b, 10, l1_ratio=0, tol=1e-12)
    assert found.last.plan.name == ("path-gram" if shape[0] > shape[1] else "path-span")
    exact = [A.T @ np.linalg.solve(A @ A.T + lam * np.eye(len(b)), b) for lam in found.lams]
    assert_allclose(found.x.toarray(), exact, atol=1e-6)


@pytest.mark.parametrize("shape", [(95, 600, 0.02), (60, 300), (300, 20)])
def test_a_squared_hinge_with_few_rows_inside_its_margin(shape):
    A, b = data(*shape, labels=True)
    options = {"loss": "squared-hinge", "l1_ratio": 1}
    found = P.path("elastic_net", A, b, 5, **options)
    best = P.path("elastic_net", A, b, 5, tol=1e-10, method="coordinates", **options)
    assert found.last.plan.name.startswith("path")
    assert_allclose(found.objective, best.objective, rtol=1e-6)


def test_sweeps_that_move_little_on_correlated_columns_are_continued():
    A, b = data(100, 600, labels=True, correlation=1.5)
    check("l2_logistic", A, b, 50, "path-columns", intercept=True, penalty_weight=np.ones(600))


def test_a_nearly_exact_fit_is_judged_by_the_rows():
    A, _ = data(300, 10)
    b = A @ np.arange(10.0) + 1e-5 * np.sin(np.arange(300))
    check("lasso", A, b, 20, plan="", lam_ratio=1e-9)


@pytest.mark.parametrize("name", ["lasso", "l1_logistic"])
def test_offsets_and_unpenalized_columns(name):
    A, b = data(100, 12, labels=name == "l1_logistic")
    A[:, 3] += 1e4
    A[:, 4] += 20
    check(name, A, b + 100 * (name == "lasso"), intercept=True)
    check(name, A, b, plan="", intercept=True, penalty_weight=np.arange(12.0))


def test_trivial_optima_are_exact():
    A, _ = data(30, 5)
    for b in np.zeros(30), np.full(30, 0.1):
        found = P.path("lasso", A, b, 4, intercept=True)
        assert (found.x.nnz, set(found.status)) == (0, {"converged"})
    labels = np.arange(30) < 27
    found = P.path("l1_logistic", A, labels, [1e9, 1e8, 1e7], intercept=True)
    assert_allclose(found.intercept, np.log(9), rtol=1e-9)


def test_a_lam_of_zero_gets_a_solve_of_its_own():
    A, b = data(50, 5)
    found = P.path("lasso", A, b, [10, 5, 1, 0], tol=1e-10)
    assert_allclose(found.last.x, np.linalg.lstsq(A, b)[0], atol=1e-4)


def test_classes_are_joined_as_in_one_fit():
    A, b = data(90, 7)
    labels = np.array(["a", "b", "c"])[np.digitize(b, [-1, 2])]
    found = P.path("l1_logistic", A, labels, 6, intercept=True, tol=1e-10)
    plain = P.path("l1_logistic", A, labels, 6, intercept=True, tol=1e-10, method="coordinates")
    assert found.last.plan.name.startswith("path")
    assert_allclose(found.x.toarray(), plain.x.toarray(), atol=1e-3)
    assert_allclose(found.intercept, plain.intercept, atol=1e-3)
    assert_allclose(found.objective, plain.objective, rtol=1e-9)
    assert_array_equal(found.last.x.ravel(), found.x.toarray()[-1])
    assert found.last.classes.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize("outlier", [1, 1e12])
@pytest.mark.parametrize("weights", [None, 1 + np.arange(120) % 3])
def test_a_fold_by_a_difference_of_gram_matrices_is_the_weighted_fit(outlier, weights):
    A, b = data(120, 9)
    A[0, 2] *= outlier
    lams = np.geomspace(100, 1, 6)
    with bind(P.path, "lasso", A, b, {"intercept": True, "sample_weight": weights}) as problem:
        fold = problem.without_samples(np.arange(0, 120, 4))
        found = paths.trace(fold, lams)
        walked = [
            result.objective for result in paths.walk(fold, lams, paths.stretches_of(fold, lams))
        ]
    assert found.last.plan.name == "path-gram"
    assert found.objective.tolist() == walked
    best = P.path("lasso", A, b, lams, tol=1e-10, method="coordinates", **fold.options)
    assert_allclose(found.objective, best.objective, rtol=1e-6)


LEGGED = [(3, None), (2, np.arange(30))]


@pytest.mark.parametrize(("classes", "weights"), LEGGED)
def test_a_path_in_legs_is_the_same_path(monkeypatch, classes, weights):
    A = data(300, 30)[0]
    arguments = "l1_logistic", A, (A[:, :classes] + A[::-1, :classes]).argmax(axis=1), 35
    whole = P.path(*arguments, penalty_weight=weights, intercept=True)
    monkeypatch.setattr(path_plans, "_NS_PER_LEG", 1)
    legged = P.path(*arguments, penalty_weight=weights, intercept=True)
    assert legged.status == whole.status == ("converged",) * 35
    assert legged.intercept.shape == whole.intercept.shape
    assert_array_equal(legged.lams, whole.lams)
    assert_allclose(legged.objective, whole.objective, rtol=2e-6)
    assert_allclose(legged.x.toarray(), whole.x.toarray(), atol=1e-2)


@pytest.mark.parametrize(("classes", "weights"), LEGGED)
def test_ctrl_c_keeps_the_legs_that_are_complete(monkeypatch, classes, weights):
    calls, follow = [], paths.follow

    def stopping(problem, b, grid):
        calls.append(grid)
        if len(calls) <= (classes if classes > 2 else 1):
            return follow(problem, b, grid)
        return replace(follow(problem, b, grid[:0]), stop=tm.Status.INTERRUPTED)

    monkeypatch.setattr(path_plans, "_NS_PER_LEG", 1)
    monkeypatch.setattr(paths, "follow", stopping)
    A = data(300, 30)[0]
    b = (A[:, :classes] + A[::-1, :classes]).argmax(axis=1)
    found = P.path("l1_logistic", A, b, 30, penalty_weight=weights)
    assert found.status == ("converged",) * 10 + ("interrupted",)
    assert found.nonzeros[-1] == found.nonzeros[-2] > 0


def test_ctrl_c_between_two_solves_keeps_the_path():
    def lasso(A, b, lam, **options):
        if lam == 1 and "max_epochs" not in options:
            raise KeyboardInterrupt
        return P.lasso(A, b, lam, **options)

    found = P.path(lasso, *data(50, 5), [4, 2, 1, 0.5])
    assert found.status == ("converged", "converged", "interrupted")


@pytest.mark.parametrize("shift", [0, 1e4, 1e6])
def test_a_free_column_of_wide_ridge_is_certified(shift):
    A, b = data(30, 120)
    weights = 1.0 * (np.arange(120) > 0)
    found = P.path(
        "elastic_net", A, b + shift, 8, l1_ratio=0, intercept=True, penalty_weight=weights
    )
    assert found.status == ("converged",) * 8
    A, b = A - A.mean(axis=0), b - b.mean()
    for lam, objective in zip(found.lams, found.objective, strict=True):
        x = np.linalg.solve(A.T @ A + lam * np.diag(weights), A.T @ b)
        assert objective == pytest.approx(b @ (b - A @ x) / 2, rel=1e-6)


def test_one_thread_repeats_bit_for_bit():
    A, b = data(300, 1500, 0.02, labels=True)
    first, second = (P.path("l1_logistic", A, b, 8, threads=1) for _ in range(2))
    assert_array_equal(first.x.toarray(), second.x.toarray())


@pytest.mark.parametrize(("weights", "status"), [(None, "converged"), (range(30), "interrupted")])
def test_ctrl_c_ends_a_path_with_what_it_has(monkeypatch, weights, status):
    followers, make, poll = [], following._follower, Monitor._poll

    def signalling(monitor):
        if followers and followers[0].solved > 10:
            followers.clear()
            signal.raise_signal(signal.SIGINT)
        poll(monitor)

    monkeypatch.setattr(
        following, "_follower", lambda *a: followers.append(make(*a)) or followers[0]
    )
    monkeypatch.setattr(Monitor, "_poll", signalling)
    found = P.path("l1_logistic", *data(300, 30, labels=True), 200_000, penalty_weight=weights)
    assert (set(found.status[:-1]), found.status[-1]) == ({status}, "interrupted")
    assert np.isnan(found.gap[:-1]).all() == (status != "converged")
    assert found.last.nonzeros > 0


def test_a_time_limit_ends_a_path():
    found = P.path("lasso", *data(50, 500), [5, 2, 1], time_limit=0)
    assert found.status == ("time_limit",)


def test_points_that_only_start_solves_do_not_use_up_a_time_limit(monkeypatch):
    monkeypatch.setattr(paths, "follow", None)
    found = P.path("lasso", *data(50, 5), 4, penalty_weight=range(5), time_limit=100)
    assert set(found.status) == {"converged"}


def test_a_bar_counts_the_lams(capsys):
    assert P.path("lasso", *data(50, 5), 5, progress=True).last.plan.name == "path-gram"
    assert "path" in capsys.readouterr().err


def test_a_lam_without_an_inverse_gets_a_solve_of_its_own():
    found = P.path("l2_svm", *data(40, 6, labels=True), [1, 0.5, 1e-320])
    assert found.status[:2] == ("converged", "converged")


def test_single_fits_take_over_a_weak_l2_path():
    A, b = data(2500, 2500, 0.004, labels=True)
    found = P.path("l2_svm", A, b, np.geomspace(1e-3, 100, 6))
    early = P.path("l2_svm", A, b, np.geomspace(1e-4, 1e-3, 6))
    assert early.last.plan.name == "path-columns" and not found.last.plan.name.startswith("path")
    assert found.status == ("converged",) * 6
    expected = [P.l2_svm(A, b, lam, tol=1e-9).objective for lam in found.lams]
    assert_allclose(objectives("l2_svm", A, b, found), expected, rtol=1e-6)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("free", [False, True])
@pytest.mark.parametrize("shape", [(100, 3000), (2000, 150)], ids=str)
@pytest.mark.parametrize("name", ["lasso", "l1_logistic", "elastic_net"])
def test_a_memory_map_is_followed_with_no_copy(name, shape, free, threads, tmp_path, monkeypatch):
    A, b = data(*shape, labels=name == "l1_logistic")
    A = np.c_[A, np.ones(len(A))].astype(np.float32)
    weights = 1.0 * (np.arange(A.shape[1]) != 20) if free else None
    options = {"intercept": True, "penalty_weight": weights, "threads": threads}
    expected = P.path(name, A.astype(float), b, 12, **options)
    np.save(tmp_path / "A", A)
    monkeypatch.setattr(Design, "columns", None)
    monkeypatch.setattr(Design, "like", None)
    found = P.path(name, np.load(tmp_path / "A.npy", "r"), b, expected.lams, **options)
    assert set(found.status) == {"converged"}
    assert_allclose(found.objective, expected.objective, rtol=2e-6)


def test_folds_with_single_fits_keep_only_a_few_gram_matrices():
    A, b = data(300, 10)
    design = Design(A)
    P.cross_validate("lasso", design, b, [1, 0], folds=30, max_epochs=100, method="gram")
    assert sum(isinstance(key, tuple) and key[0] == "gram" for key in design._kept) <= 7


def test_blas_has_one_thread_between_the_solves_of_a_path():
    with bind(P.path, "lasso", *data(20, 5), {}):
        assert {
            each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"
        } == {1}
