"""Multinomial and multi-task fits that are large enough for each of their preconditioners."""

import numpy as np
import pytest
import scipy.sparse as sp
from glm_reference import draw
from scipy.special import softmax

import tmacpy as tm
from tmacpy.problems import glm


def data(m, n, width, classes=True, density=1.0):
    """Correlated columns, with means and with units that differ by thousands."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(m, n)) + rng.normal(size=(m, 1))
    mask = rng.random((m, n)) < density
    Z = (A * mask) @ rng.normal(size=(n, width)) / np.sqrt(n * density)
    Z += rng.gumbel(size=Z.shape)
    A = (A + 10) * mask * 10 ** rng.uniform(-2, 2, n)
    return A if density == 1 else sp.csr_array(A), Z.argmax(axis=1) if classes else Z


def newton_excess(A, b, x, intercept, curvatures, weights=1.0):
    """½ gᵀH⁺g for the dense Hessian, which near the optimum is the objective's excess."""
    A = A.toarray() if sp.issparse(A) else A
    Z, width = A @ x + intercept, x.shape[1]
    A, c = np.c_[A, np.ones(len(A))], np.append(np.broadcast_to(curvatures, x.shape), [0] * width)
    weights = np.broadcast_to(weights, len(A))[:, None]
    if b.ndim == 1:
        P = softmax(Z, axis=1)
        slopes, W = P - np.eye(width)[b], P[:, :, None] * (np.eye(width) - P[:, None, :])
    else:
        slopes, W = Z - b, np.broadcast_to(np.eye(width), (len(A), width, width))
    g = (A.T @ (weights * slopes)).ravel() + c * np.append(x, intercept)
    H = np.array([[(weights * A).T * h @ A for h in row] for row in W.T])
    H = H.transpose(2, 0, 3, 1).reshape(len(g), -1) + np.diag(c)
    s = np.sqrt(H.diagonal())
    return (g / s) @ np.linalg.solve(H / np.outer(s, s) + 1e-12 * np.eye(len(g)), g / s) / 2


@pytest.mark.parametrize("lam", [0, 1e-6, 1])
@pytest.mark.parametrize("classes", [True, False])
@pytest.mark.parametrize(("m", "n", "density"), [(300, 3, 1), (4000, 40, 1), (3000, 120, 0.1)])
def test_a_smooth_fit_takes_few_products_in_any_units(m, n, density, classes, lam):
    A, b = data(m, n, 4, classes, density)
    weights = np.arange(m) % 3
    fit = glm(A, b, lam, l1_ratio=0, standardize=False, sample_weight=weights, tol=1e-9,
              family="multinomial" if classes else None)  # fmt: skip
    assert fit.status == "converged" and fit.counts["hessian_products"] < 80
    assert newton_excess(A, b, fit.x, fit.intercept, lam, weights) <= 1e-9 * fit.objective


@pytest.mark.parametrize("classes", [True, False])
def test_a_ridge_gap_bounds_the_excess_on_wide_data(classes):
    A, b = data(60, 150, 3, classes, density=0.2)
    A, family = A / abs(A).max(), "multinomial" if classes else None
    arguments = {"lam": 0.01, "family": family, "l1_ratio": 0, "standardize": False}
    best = glm(A, b, tol=1e-13, **arguments)
    assert newton_excess(A, b, best.x, best.intercept, 0.01) <= 1e-13 * best.objective
    checks = []
    glm(A, b, callback=checks.append, **arguments)
    assert len(checks) > 2
    for check in checks:
        assert check.objective - best.objective <= (check.gap + 1e-13) * check.objective


def test_a_start_that_shifts_all_classes_loses_the_shift():
    A, b = data(3000, 30, 4)
    arguments = {"lam": 1e-3, "family": "multinomial", "l1_ratio": 0, "standardize": False}
    fit = glm(A, b, **arguments)
    other = glm(A, b, x0=fit.x + np.arange(30)[:, None], **arguments)
    assert other.status == "converged" and other.epochs <= 8
    assert other.objective == pytest.approx(fit.objective, rel=1e-6)


def test_each_class_may_have_a_penalty_of_its_own():
    A, b = data(3000, 30, 4)
    weights = 10 ** np.random.default_rng(1).uniform(-2, 2, (30, 4))
    f = tm.operators.MultinomialLoss(A, b, intercept=True)
    g = tm.operators.SquaredL2(0.5, weights=weights.ravel())
    fit = tm.solve(tm.schemes.ProxNewton(f, g), tol=1e-9)
    assert fit.status == "converged"
    x = fit.x.reshape(30, 4)
    assert newton_excess(A, b, x, fit.intercept, weights) <= 1e-9 * fit.objective


@pytest.mark.parametrize("arguments", [{"l1_ratio": 0}, {}, {"groups": "rows"}])
@pytest.mark.parametrize("density", [1, 0.3])
def test_one_thread_repeats_itself_and_more_agree(density, arguments):
    A, b = data(3000, 40, 5, density=density)
    one, again, more = (glm(A, b, 5, "multinomial", threads=t, **arguments) for t in (1, 1, 3))
    assert one.status == more.status == "converged" and np.array_equal(one.x, again.x)
    assert more.objective == pytest.approx(one.objective, rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_nearly_certain_classes_do_not_stall_the_intercepts(seed):
    """The Hessian of their common shift is 0 only up to rounding, which a factor magnified."""
    A, b = draw("multinomial", m=30, n=200, seed=seed)
    assert glm(A, b, 1e-7, "multinomial", max_epochs=100).status == "converged"


def test_a_ridge_fit_says_that_it_has_no_use_for_a_kernel():
    with pytest.warns(UserWarning, match="no coordinate updates"):
        glm(*draw("multinomial"), family="multinomial", l1_ratio=0, kernel="random")


@pytest.mark.parametrize("seed", range(4))
def test_a_negligible_ridge_on_separable_classes(seed):
    """Chances within 1e-12 of 1 leave nothing of diag(p) − p pᵀ as a difference."""
    A, b = draw("multinomial", m=8, n=40, seed=seed)
    fit = glm(1e5 * A, b, 1e-5, "multinomial", l1_ratio=0, standardize=False, max_epochs=100)
    assert fit.status == "converged"


@pytest.mark.parametrize("l1_ratio", [1, 0])
@pytest.mark.parametrize("offsets", [(-30, -60), (-1e30, -1e30), (0, -1000)])
def test_offsets_that_rule_classes_out(offsets, l1_ratio):
    """Half of the samples choose between the classes 0 and 2, and the others between 1 and 3."""
    rng = np.random.default_rng(0)
    A, half = rng.normal(size=(200, 6)), np.arange(200) % 2
    b = half + 2 * (A[:, 0] + rng.logistic(size=200) > 0)
    offset = np.where(np.arange(4) % 2 == half[:, None], 0.0, np.take(offsets, half)[:, None])
    arguments = {"lam": 2, "family": "multinomial", "l1_ratio": l1_ratio, "standardize": False}
    best = sum(glm(A[half == k], b[half == k], tol=1e-12, **arguments).objective for k in (0, 1))
    fit = glm(A, b, offset=offset, **arguments)
    assert fit.status == "converged"
    assert (fit.history["objective"] * (1 - fit.history["gap"]) <= best * (1 + 1e-11)).all()
