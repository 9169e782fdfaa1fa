"""`glm` with MCP and SCAD, against the conditions of stationarity and closed forms."""

import numpy as np
import pytest
from glm_reference import KINDS, Problem, draw, family
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, softmax
from sklearn.datasets import load_iris

import tmacpy as tm
from tmacpy.problems import glm

SHAPES = {"mcp": 3.0, "scad": 3.7}
GROUPS = np.array([0, 0, 0, 1, 1, 2, 2, 2, 2, 3, 4, 0])
WEIGHTS = [0, 1, np.inf, 2] * 3
VARIANTS = {
    "plain": {},
    "net": {"l1_ratio": 0.8},
    "weighted": {"penalty_weight": WEIGHTS},
    "positive": {"bounds": (0, None)},
    "box": {"bounds": (-0.1, 0.2)},
    "group": {"groups": GROUPS},
    "rows": {"groups": "rows"},
    "sparse group": {"groups": GROUPS, "group_ratio": 0.6},
    "weighted group net": {"groups": GROUPS, "penalty_weight": WEIGHTS, "l1_ratio": 0.9},
    "group in a box": {"groups": GROUPS, "bounds": (-0.1, 0.2), "group_ratio": 0.8},
    "group kept from 0": {"groups": GROUPS, "bounds": ([0.01] + [-np.inf] * 11, None)},
}


def bent(shape, u, t, gamma):
    """The value and the slope of MCP or SCAD with the threshold t, at u >= 0."""
    if shape == "mcp":
        value = np.where(u < gamma * t, t * u - u**2 / (2 * gamma), gamma * t**2 / 2)
        return value, np.maximum(t - u / gamma, 0)
    middle = (2 * gamma * t * u - u**2 - t**2) / (2 * (gamma - 1))
    value = np.select([u <= t, u < gamma * t], [t * u, middle], (gamma + 1) * t**2 / 2)
    return value, np.where(u <= t, t, np.maximum(gamma * t - u, 0) / (gamma - 1))


class Bent(Problem):
    def __init__(self, *data, penalty, concavity=None, **arguments):
        super().__init__(*data, **arguments)
        self.penalty, self.gamma = penalty, concavity or SHAPES[penalty]

    def judge(self, x, intercept):
        """The objective; and the least subgradient for unit columns, over √(2 objective)."""
        X, total = np.reshape(x, self.shape), self.w.sum()
        is_held = np.broadcast_to(np.isinf(self.v)[:, None], self.shape)
        assert np.array_equal(X, X.clip(self.lower, self.upper)) and not X[is_held].any()
        v, s = np.where(is_held, 0, self.v[:, None]), self.s[:, None]
        Z, B = self.A @ X + intercept + self.offset, self.B
        slopes = self.w[:, None] * {
            "gaussian": lambda: Z - B,
            "binomial": lambda: expit(Z) - B,
            "multinomial": lambda: softmax(Z, axis=1) - B,
            "poisson": lambda: np.exp(Z) - B,
            "gamma": lambda: 1 - B * np.exp(-Z),
        }[self.family]()  # fmt: skip
        ridge, t = self.lam * (1 - self.r) * v * s**2, self.lam * self.r / total
        value = self.loss(X, intercept) + (ridge * X**2).sum() / 2
        gradient, rests = self.A.T @ slopes + ridge * X, []
        thresholds = t * (1 - self.share) * v
        for G in self.groups if self.share else ():
            members = np.zeros(self.shape, bool)
            members[G] = (v * s)[G] > 0
            own = t * self.share * np.sqrt(X[G].size)
            if members.sum() <= 1:
                thresholds[members] += own * v[members]
                continue
            typical, scales = np.sqrt((v[members] ** 2).mean()), (v * s)[members]
            norm = np.linalg.norm(scales * X[members])
            term, slope = bent(self.penalty, norm / typical, own * typical, self.gamma)
            value += total * term
            if norm:
                gradient[members] += total * slope / typical * scales**2 * X[members] / norm
            else:
                rests.append((members, scales, total * own))
        terms, slope = bent(self.penalty, np.abs(s * X), thresholds, self.gamma)
        radii = total * s * slope
        low = np.where(self.lower == X, -np.inf, gradient + np.where(X > 0, radii, -radii))
        high = np.where(self.upper == X, np.inf, gradient + np.where(X < 0, -radii, radii))
        least = np.where(is_held, 0, np.clip(0, low, high))
        for members, scales, radius in rests:
            least[members] *= 1 - radius / max(np.linalg.norm(least[members] / scales), radius)
        squares = (least**2).sum(axis=1) @ (1 / np.maximum(self.w @ self.A**2, 1e-300))
        squares += self.intercept * (slopes.sum(axis=0) ** 2).sum() / total
        value += total * terms.sum()
        return value, np.sqrt(squares / (2 * value))


def assert_stationary(fit, A, b, lam, tol=1e-9, **arguments):
    value, residual = Bent(A, b, lam, **arguments).judge(fit.x, fit.intercept)
    assert fit.status == "converged" and np.isnan(fit.gap) and fit.residual <= tol
    assert fit.objective == pytest.approx(value, rel=1e-10)
    assert residual <= 10 * tol  # the loss's curvature is left out of it


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_family_and_variant_ends_at_a_stationary_point(kind, variant):
    rng = np.random.default_rng(1)
    shape = (150, 3) if kind.startswith("multi") else 150
    terms = {"sample_weight": rng.integers(0, 4, 150), "offset": rng.normal(size=shape)}
    cases = [
        (1.0, {}),
        (0.4, {"standardize": False, **terms}),
        (1.0, {"intercept": False, "concavity": 30}),
    ]
    for seed, (density, more) in enumerate(cases):
        A, b = draw(kind, m=150, seed=seed, density=density, scaled=False)
        for penalty, threads in zip(SHAPES, np.roll([1, 2, 8], seed), strict=False):
            arguments = {"family": family(kind), "penalty": penalty} | more | VARIANTS[variant]
            fit = glm(A, b, 8.0, threads=threads, tol=1e-9, **arguments)
            assert_stationary(fit, A, b, 8.0, **arguments)


def thresholded(shape, z, t, gamma):
    """The minimizer of (u − z)² / 2 + p(u), for z >= 0."""
    soft = np.maximum(z - t, 0)
    if shape == "mcp":
        return np.where(z <= gamma * t, soft / (1 - 1 / gamma), z)
    middle = ((gamma - 1) * z - gamma * t) / (gamma - 2)
    return np.select([z <= 2 * t, z <= gamma * t], [soft, middle], z)


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("shape", SHAPES)
@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), gamma=st.sampled_from([None, 2.1, 8.0]))
def test_orthogonal_columns_are_thresholded(shape, size, seed, gamma):
    rng, m, n = np.random.default_rng(seed), 50, 24
    noise = rng.normal(size=(m, n))
    U = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(m)
    z, scales, v = rng.normal(size=n), 10 ** rng.uniform(-3, 3, n), rng.uniform(0.5, 2, n // size)
    fit = glm(
        (U + 1) * scales, U @ z + 5, 0.3 * m, penalty=shape, concavity=gamma, tol=1e-10,
        groups=np.arange(n) // size, penalty_weight=v.repeat(size),
    )  # fmt: skip
    norms = np.linalg.norm(z.reshape(-1, size), axis=1)
    kept = thresholded(shape, norms, 0.3 * np.sqrt(size) * v, gamma or SHAPES[shape])
    assert fit.status == "converged"
    assert fit.x * scales == pytest.approx(z * (kept / norms).repeat(size), abs=1e-7)
    assert np.array_equal(fit.x == 0, kept.repeat(size) == 0)


def correlated(m=100, n=400, count=8, seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n))
    for j in range(1, n):
        A[:, j] = 0.7 * A[:, j - 1] + np.sqrt(0.51) * A[:, j]
    support = np.arange(count) * (n // count)
    return A, A[:, support] @ np.resize([2.0, -1.5], count) + 0.2 * rng.normal(size=m), support


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_fall_from_lam_max_finds_the_true_columns_of_wide_data(shape, threads):
    A, b, support = correlated(n=2000, count=14)
    fit = glm(A, b, 12.0, penalty=shape, threads=threads, tol=1e-9)
    assert_stationary(fit, A, b, 12.0, family="gaussian", penalty=shape)
    assert np.array_equal(np.flatnonzero(fit.x), support)
    oracle = np.linalg.lstsq(np.c_[A[:, support], np.ones(len(b))], b)[0]
    assert fit.x[support] == pytest.approx(oracle[:-1], abs=1e-7)


def test_a_path_crosses_a_wide_gap_in_steps_but_an_array_is_a_start_at_lam():
    jumps, steps = [], []
    for seed in range(8):
        A, b, _ = correlated(n=2000, count=14, seed=seed)
        first = glm(A, b, 0.9 * tm.problems.lam_max(glm, A, b), penalty="mcp")
        steps.append(glm(A, b, 12.0, penalty="mcp", x0=first).objective)
        jump = glm(A, b, 12.0, penalty="mcp", x0=first.x)
        assert np.all(np.diff(jump.history.objective) <= 1e-9)
        jumps.append(jump.objective)
    assert sum(steps) < 0.8 * sum(jumps)


@pytest.mark.parametrize("groups", [None, np.arange(12) // 2])
def test_the_curved_part_takes_few_epochs(groups):
    """With this concavity, a tangent removes only an eighth of the error."""
    U = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 12)))[0] * np.sqrt(40)
    b = U @ np.linspace(1.03, 1.1, 12)
    arguments = {"intercept": False, "standardize": False, "groups": groups}
    fit = glm(U, b, 40.0, penalty="mcp", concavity=1.15, tol=1e-12, **arguments)
    assert fit.status == "converged" and fit.epochs <= 3 and 0 < fit.x.min() < fit.x.max() < 1.1


@pytest.mark.parametrize("variant", ["plain", "weighted", "positive", "sparse group"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_path_starts_at_lam_max_and_is_stationary_throughout(kind, variant):
    A, b = draw(kind, m=150, seed=4, scaled=False)
    arguments = {"family": family(kind), "penalty": "mcp"} | VARIANTS[variant]
    found = tm.problems.path("glm", A, b, 6, tol=1e-9, **arguments)
    top = tm.problems.lam_max(glm, A, b, **arguments)
    penalized = np.array(arguments.get("penalty_weight", [1] * 12)) > 0
    assert found.lams[0] == pytest.approx(top) and set(found.status) == {"converged"}
    assert not glm(A, b, 1.001 * top, **arguments).x[penalized].any()
    assert glm(A, b, 0.99 * top, **arguments).x[penalized].any()
    for k, lam in enumerate(found.lams):
        value, residual = Bent(A, b, lam, **arguments).judge(
            found.x[[k]].toarray(), found.intercept[k]
        )
        assert found.objective[k] == pytest.approx(value) and residual < 1e-8


def test_units_and_repeated_rows_change_nothing():
    A, b, _ = correlated()
    counts = np.random.default_rng(0).integers(0, 3, len(b))
    first = glm(A, b, 20.0, penalty="scad", sample_weight=counts, tol=1e-10)
    repeated = glm(A.repeat(counts, axis=0), b.repeat(counts), 20.0, penalty="scad", tol=1e-10)
    assert repeated.x == pytest.approx(first.x, abs=1e-7)
    early = {"penalty": "scad", "max_epochs": 1, "threads": 1}
    residual = glm(A, b, 20.0, **early).residual
    for unit, weight in (2.0**-100, 2.0**40), (2.0**60, 2.0**-30):
        weights = np.full(len(b), weight)
        scaled = glm(A / unit, b * unit, 20 * unit * weight, sample_weight=weights, **early)
        assert scaled.residual == pytest.approx(residual, rel=1e-6) and residual > 1e-3


@pytest.mark.parametrize("groups", [None, np.arange(400) // 4])
def test_an_early_end_reports_the_true_objective_and_a_solution_is_kept(groups):
    A, b, _ = correlated()
    arguments = {"family": "gaussian", "penalty": "mcp", "groups": groups}
    for epochs in 0, 1, 2:
        early = glm(A, b, 2.0, max_epochs=epochs, **arguments)
        value = Bent(A, b, 2.0, **arguments).judge(early.x, early.intercept)[0]
        assert early.status == "max_epochs" and early.objective == pytest.approx(value)
    fit = glm(A, b, 2.0, tol=1e-9, **arguments)
    again = glm(A, b, 2.0, x0=fit, **arguments)
    assert again.status == "converged" and again.epochs == 0 and np.array_equal(again.x, fit.x)


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_b_needs_no_epoch(level):
    fit = glm(correlated()[0], np.full(100, level), family="gaussian", penalty="mcp")
    assert fit.status == "converged" and fit.epochs == 0 and not fit.x.any()


def separable(case):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(200, 8))
    if case == "wholly":
        return A, A[:, 0] + A[:, 1] > 0, {}
    if case == "iris":
        return *load_iris(return_X_y=True), {}
    noisy = A[:, 0] + A[:, 2] + rng.logistic(size=200) > 0
    is_pure = np.arange(200) < 60
    if case == "by one column":
        return np.c_[A, is_pure], noisy | is_pure, {}
    if case == "zero counts":
        counts = np.where(is_pure, 0, rng.poisson(np.exp(A[:, 0])))
        A[:, 1] = A[:, 0] + is_pure * abs(A[:, 1])
        return A, counts, {"family": "poisson"}
    A[:, 1] = np.where(is_pure, A[:, 1], -A[:, 0])
    bounds = (0, None) if case == "under bounds" else None
    return A, np.where(is_pure, A[:, 0] + A[:, 1] > 0, noisy), {"bounds": bounds}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "case", ["wholly", "iris", "by one column", "by two columns", "under bounds", "zero counts"]
)
def test_separation_by_flat_coefficients_never_passes_for_convergence(case, shape):
    A, b, arguments = separable(case)
    arguments["penalty"] = shape
    fit = glm(A, b, 1.0, **arguments)
    assert fit.status == "unbounded" and "penalty is flat" in fit.message and fit.epochs < 30
    assert glm(A, b, 1.0, x0=fit, **arguments).status == "unbounded"
    assert glm(A, b, 1.0, l1_ratio=0.9, **arguments).status == "converged"
    statuses = tm.problems.path(glm, A, b, 25, lam_ratio=0.003, threads=1, **arguments).status
    assert statuses[0] == "converged" and "converged" not in statuses[statuses.index("unbounded") :]


def test_separation_is_found_where_its_rows_have_underflowed():
    A, b, _ = separable("by two columns")
    far = glm(A, b, 1.0, penalty="mcp").x
    far[:2] += 1e6
    assert glm(A, b, 1.0, penalty="mcp", x0=far).status == "unbounded"


def test_one_sample_on_the_wrong_side_makes_a_minimizer():
    A = np.r_[np.linspace(-50, 50, 100), -1.0][:, None]
    b = np.r_[A[:-1, 0] > 0, True]
    fit = glm(A, b, 1.0, penalty="mcp", tol=1e-9)
    assert_stationary(fit, A, b, 1.0, family="binomial", penalty="mcp")
    assert fit.x == pytest.approx(glm(A, b, 0.0, tol=1e-12).x, rel=1e-4) and fit.x[0] > 1


@pytest.mark.parametrize("groups", [None, np.arange(12) // 2])
@pytest.mark.parametrize("outlier", [1e8, 1e20, 1e40])
def test_a_huge_entry_does_not_hide_the_gradient_of_its_column(outlier, groups):
    A, b = draw("binomial", m=200)
    arguments = {"penalty": "mcp", "standardize": False, "groups": groups}
    rest = glm(A[1:], b[1:], 3.0, **arguments)
    j = np.abs(rest.x).argmax()
    A[0, j] = outlier * np.sign(rest.x[j]) * (2 * b[0] - 1)
    fit = glm(A, b, 3.0, **arguments)
    assert fit.status == "converged" and fit.x[j] == pytest.approx(rest.x[j], rel=0.2)


def test_options_that_cannot_act_are_named():
    A, b = draw("gaussian")
    with pytest.warns(UserWarning, match="'mcp' has no effect, since l1_ratio is 0"):
        glm(A, b, penalty="mcp", l1_ratio=0)
    with pytest.warns(UserWarning, match="nonconvex"):
        glm(A, b, penalty="mcp", screening=False)
    for method in "arock", "gram":
        with pytest.raises(ValueError, match="convex penalty"):
            glm(A, b, penalty="scad", method=method)
