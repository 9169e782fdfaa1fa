"""The plans "gram" and "newton-cg", against optimality conditions that NumPy computes."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import tmacpy as tm
from tmacpy.linalg._cross import CrossProducts
from tmacpy.linalg._design import Design

SLOPES = {
    "square": lambda z, b: z - b,
    "logistic": lambda z, b: -b * expit(-b * z),
    "squared-hinge": lambda z, b: -b * np.maximum(0, 1 - b * z),
    "huber": lambda z, b: (z - b).clip(-1, 1),
}
LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "float32": lambda A: A.astype(np.float32),
    "csr": sp.csr_array,
    "csc": sp.csc_array,
}
each_plan = pytest.mark.parametrize("plan", ["gram", "newton-cg"])


def sample(m, n, loss="square", density=1.0, seed=0):
    """The entries are exact in float32."""
    rng = np.random.default_rng(seed)
    A = (rng.standard_normal((m, n)) + 0.3).astype(np.float32) * (rng.random((m, n)) < density)
    A = A.astype(float)
    b = A @ (rng.standard_normal(n) * (rng.random(n) < 0.3)) / np.sqrt(0.3 * n * density)
    b += 0.5 * rng.standard_normal(m)
    return A, b if loss in ("square", "huber") else np.where(b > np.median(b), 1.0, -1.0)


def fit(A, b, loss, lam, ratio, **options):
    if loss == "huber":
        return tm.problems.huber(A, b, **options)
    return tm.problems.elastic_net(A, b, lam, l1_ratio=ratio, loss=loss, **options)


def violation(A, b, loss, lam, ratio, result, w=1.0, v=1.0, intercept=False):
    """The least subgradient, relative to the norms of the columns and of the slopes."""
    x, slope = result.x, w * SLOPES[loss](A @ result.x + result.intercept, b)
    free = np.broadcast_to(v, x.shape) < np.inf
    v = np.where(free, v, 0)
    gradient = A.T @ slope + lam * (1 - ratio) * v * x
    excess = np.where(
        x != 0,
        gradient + lam * ratio * v * np.sign(x),
        np.maximum(np.abs(gradient) - lam * ratio * v, 0),
    )
    assert not x[~free].any()
    worst = np.max(np.abs(excess) * free / (np.linalg.norm(A, axis=0) + 1e-300))
    return max(worst, intercept * abs(slope.sum()) / np.sqrt(len(b))) / np.linalg.norm(slope)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("loss", SLOPES)
@each_plan
def test_each_loss_in_each_layout(plan, loss, layout):
    A, b = sample(12_000, 31, loss, 0.3 if layout.startswith("cs") else 1)
    lam, ratio = (0 if loss == "huber" else 20), (0.5 if plan == "gram" else 0)
    w = np.random.default_rng(1).integers(0, 3, len(b)).astype(float)
    for terms in {}, {"intercept": True, "sample_weight": w}:
        result = fit(LAYOUTS[layout](A), b, loss, lam, ratio, method=plan, tol=1e-11, **terms)
        assert (result.status, result.plan.name) == ("converged", plan)
        assert result.epochs < 20
        weights = terms.get("sample_weight", 1.0)
        assert violation(A, b, loss, lam, ratio, result, weights, 1.0, bool(terms)) < 1e-5


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    m=st.integers(2, 400),
    n=st.integers(1, 200),
    loss=st.sampled_from(["square", "logistic", "squared-hinge"]),
    lam=st.sampled_from([0.01, 1.0, 30.0]),
    ratio=st.sampled_from([0.0, 0.0, 0.5, 1.0]),
    density=st.sampled_from([0.05, 1.0]),
    intercept=st.booleans(),
    threads=st.integers(1, 2),
    seed=st.integers(0, 99),
)
def test_random_problems(m, n, loss, lam, ratio, density, intercept, threads, seed):
    A, b = sample(m, n, loss, density, seed)
    rng = np.random.default_rng(seed)
    A *= 10 ** rng.uniform(-2, 2, n)
    v = rng.choice([0.5, 1, 2, np.inf], n)
    for plan in ["gram"] if ratio else ["gram", "newton-cg"]:
        result = fit(
            A if density == 1 else sp.csr_array(A), b, loss, lam, ratio, method=plan, tol=1e-12,
            intercept=intercept, penalty_weight=v, threads=threads,
        )  # fmt: skip
        assert result.status == "converged"
        assert violation(A, b, loss, lam, ratio, result, 1.0, v, intercept) < 1e-3


def spoiled(kind):
    A, b = sample(6000, 20)
    if kind == "duplicates":
        A[:, 1], A[:, 2], A[:, 3] = A[:, 0], 0, A[:, 4] - A[:, 5]
    elif kind == "nearly duplicated":
        A[:, 1] = A[:, 0] + 1e-6 * np.sign(b)
    elif kind == "offsets":
        A += 1e5
    elif kind == "unscaled":
        A *= np.logspace(-30, 30, 20)
    elif kind == "polynomials":
        A[:, :9] = np.vander(np.linspace(0, 1, len(b)), 9)
    elif kind == "exact":
        b = A @ np.arange(20.0)
    return A, b


@pytest.mark.parametrize(
    "kind", ["duplicates", "nearly duplicated", "offsets", "unscaled", "polynomials", "exact"]
)
@each_plan
def test_least_squares_on_hard_columns(plan, kind):
    A, b = spoiled(kind)
    scaled = A / (np.linalg.norm(A, axis=0) + 1e-300)
    least = np.sum((scaled @ np.linalg.lstsq(scaled, b, rcond=1e-12)[0] - b) ** 2) / 2
    result = tm.problems.least_squares(A, b, method=plan)
    assert result.status == "converged"
    assert np.sum((A @ result.x - b) ** 2) / 2 <= least * (1 + 1e-6) + 1e-24 * (b @ b)


@pytest.mark.parametrize("layout", ["C", "csr"])
def test_indicators_that_sum_to_the_intercept_take_one_round(layout):
    rng = np.random.default_rng(0)
    A = np.hstack([np.eye(k)[rng.integers(0, k, 20_000) ** 2 // k] for k in (2, 7, 30)])
    A = np.column_stack([A, np.eye(len(A), 2)])  # two columns that fit a row each
    b = np.sign(A @ rng.standard_normal(41) + rng.standard_normal(len(A)))
    result = tm.problems.least_squares(LAYOUTS[layout](A), b, intercept=True, method="gram")
    assert (result.status, result.epochs) == ("converged", 1)
    assert result.objective == pytest.approx(np.sum((A @ np.linalg.lstsq(A, b)[0] - b) ** 2) / 2)


@pytest.mark.parametrize("ratio", [0, 1])
@pytest.mark.parametrize("loss", ["logistic", "squared-hinge", "huber"])
def test_the_gap_of_a_newton_step_bounds_the_excess(loss, ratio):
    A, b = sample(20_000, 12, loss)
    terms = {"method": "gram", "intercept": True}
    least = fit(A, b, loss, 0.01, ratio, tol=1e-10, intercept=True, method="coordinates").objective
    for tol in 1e-2, 1e-4, 1e-6:
        result = fit(A, b, loss, 0.01, ratio, tol=tol, **terms)
        assert result.status == "converged" and result.epochs < 10
        assert result.objective - least <= result.gap * result.objective


def test_a_far_intercept_is_fitted_before_the_first_round():
    A, b = sample(200, 3, "logistic")
    A = 5 * A + 30
    best = tm.problems.l2_logistic(A, b, 0.1, intercept=True, tol=1e-10)
    x0 = best.x + 4
    start = tm.problems.l2_logistic(A, b, 0.1, intercept=True, x0=x0, max_epochs=0)
    assert abs(SLOPES["logistic"](A @ x0 + start.intercept, b).sum()) < 1e-6


def test_a_sample_of_rows_that_misses_a_column():
    A, b = sample(60_000, 40, "logistic")
    A[:, :5] = 0
    A[np.arange(10), np.arange(10) // 2] = 100
    result = fit(A, b, "logistic", 1e-3, 0, method="gram", tol=1e-9)
    assert result.status == "converged" and result.epochs < 30
    assert violation(A, b, "logistic", 1e-3, 0, result) < 1e-5


def test_least_squares_takes_one_round_and_one_gram_matrix_for_all_lams():
    A, b = sample(5000, 40)
    design = Design(A)
    first = tm.problems.lasso(design, b, 5.0, method="gram")
    kept = dict(design._kept)
    second = tm.problems.lasso(design, b, 1.0, method="gram", x0=first)
    assert (first.epochs, second.epochs) == (1, 1)
    assert ("gram", None) in kept and design._kept.keys() == kept.keys()


def test_a_strong_penalty_needs_no_gram_matrix_of_all_columns():
    A, b = sample(1500, 900)
    design, lam = Design(A), 0.5 * np.abs(b @ A).max()
    result = tm.problems.lasso(design, b, lam, method="gram", tol=1e-10)
    assert violation(A, b, "square", lam, 1, result) < 1e-6
    assert ("gram", None) not in design._kept


def test_conjugate_gradients_give_way_to_the_matrix():
    A, b = sample(3000, 150)
    A = A.cumsum(axis=1).cumsum(axis=1)
    result = tm.problems.least_squares(A, b, method="newton-cg")
    assert result.status == "converged" and result.counts["hessian_products"] < 60


@each_plan
def test_separable_classes_have_no_minimizer(plan):
    A = sample(300, 4)[0]
    assert tm.problems.l2_logistic(A, A[:, 0] > A[:, 1], 0.0, method=plan).status == "unbounded"


@pytest.mark.parametrize("option", [{"kernel": "cyclic"}, {"relaxation": 0.5}, {"mode": "locked"}])
def test_options_of_the_agents_bring_back_coordinate_steps(option):
    A, b = sample(5000, 10)
    assert tm.problems.least_squares(A, b).plan.name == "gram"
    assert tm.problems.least_squares(A, b, **option).plan.name == "coordinates"


@pytest.mark.parametrize("path", tm.linalg.simd_paths())
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("m", "n", "density"), [(9000, 13, 1), (500, 210, 0.8), (2500, 120, 0.04)])
def test_gram_matrices_in_each_storage(monkeypatch, path, layout, m, n, density):
    monkeypatch.setenv("TMACPY_SIMD", path)
    A, rng = sample(m, n, density=density)[0], np.random.default_rng(2)
    design, w = Design(LAYOUTS[layout](A)), rng.random(m) * (rng.random(m) < 0.7)
    chosen = rng.permutation(n)[: n // 2]
    with tm._native.team.Team(2) as team:
        whole = CrossProducts(team).with_ones(design, w)
        part = CrossProducts(team).of(design.features(), chosen, np.sqrt(w))
    A = np.column_stack([A, np.ones(m)])
    expected = A.T @ (w[:, None] * A)
    np.testing.assert_allclose(whole, expected, atol=1e-9)
    np.testing.assert_allclose(part, expected[np.ix_(chosen, chosen)], atol=1e-9)


@pytest.mark.parametrize("shape", [(200, 30), (30, 30), (8, 30)], ids=str)
def test_auto_solves_whatever_coordinates_solve_on_columns_with_large_offsets(shape):
    plans = set()
    for seed in range(12):
        A = np.random.default_rng(seed).standard_normal(shape) + 1e6
        b = np.where(A[:, 0] > A[:, 1], 1.0, -1.0)
        for solve in tm.problems.lasso, tm.problems.l2_logistic:
            result, plain = solve(A, b, threads=1), solve(A, b, threads=1, method="coordinates")
            if plain.status == "converged":
                assert result.status == "converged"
                assert result.objective == pytest.approx(plain.objective, rel=2e-6)
                plans.add((result.plan.name, min(result.plan.costs, key=result.plan.costs.get)))
    assert any(ran != cheapest for ran, cheapest in plans)


def test_wide_data_without_a_penalty_gets_no_hessian():
    rng = np.random.default_rng(6)
    A = rng.standard_normal((30, 200)) * 10 ** rng.uniform(-2, 2, (30, 1))
    result = tm.problems.least_squares(A, b := rng.standard_normal(30))
    assert (result.status, list(result.plan.costs)) == ("converged", ["coordinates", "qr"])
    assert A @ result.x == pytest.approx(b, abs=1e-10)


def one_hot(m, seed):
    """Each factor's columns add up to 1, and many levels occur once or never."""
    rng = np.random.default_rng(seed)
    factors = [np.eye(20)[rng.geometric(0.35, m).clip(max=20) - 1] for _ in range(5)]
    return np.hstack(factors), rng.standard_normal(m), rng.uniform(0.1, 10, m)


@pytest.mark.parametrize("method", ["auto", "coordinates", "newton-cg"])
@pytest.mark.parametrize("layout", ["C", "csr"])
@pytest.mark.parametrize("seed", range(4))
def test_rare_categories_of_dependent_columns_are_certified(method, layout, seed):
    A, b, w = one_hot(150, seed)
    w = w if seed % 2 else np.ones(len(b))
    options = {"method": method, "intercept": seed > 1, "sample_weight": w, "max_epochs": 30}
    result = tm.problems.least_squares(LAYOUTS[layout](A), b, **options)
    x = np.linalg.lstsq(np.sqrt(w)[:, None] * A, np.sqrt(w) * b)[0]
    assert result.status == "converged"
    assert result.objective == pytest.approx(w @ (A @ x - b) ** 2 / 2, rel=1e-6)
    robust = tm.problems.huber(LAYOUTS[layout](A), b, **options)
    assert robust.status == "converged"
    assert violation(A, b, "huber", 0, 0, robust, w, intercept=seed > 1) < 1e-2


@pytest.mark.parametrize("method", ["auto", "coordinates"])
def test_a_rare_category_with_a_tiny_weight_is_not_excused(method):
    A, b = np.array([[1.0, 0], [1, 0], [0, 1]]), np.array([1, -1, 1e20])
    options = {"sample_weight": [1, 1, 1e-40], "method": method}
    assert tm.problems.least_squares(A, b, max_epochs=0, **options).status != "converged"
    assert tm.problems.least_squares(A, b, **options).objective == pytest.approx(1)


def test_many_equal_slopes_on_dependent_columns_are_certified(public_set):
    A, b = public_set("a9a")
    result = tm.problems.huber(sp.csr_array(A), b, 0.3, intercept=True, max_epochs=30)
    plain = tm.problems.huber(A, b, 0.3, intercept=True, max_epochs=30, method="coordinates")
    assert result.status == plain.status == "converged"
    assert result.objective == pytest.approx(plain.objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_free_dependent_columns_beside_a_ridge_are_certified_at_once(seed):
    A, b, _ = one_hot(400, seed)
    v = 1.0 * (np.arange(100) >= 40)
    result = fit(A, b, "square", 1, 0, penalty_weight=v, intercept=True, method="gram")
    assert result.status == "converged" and result.epochs <= 2
    assert violation(A, b, "square", 1, 0, result, v=v, intercept=True) < 1e-6
