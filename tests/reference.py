"""Independent answers: naive NumPy, and CVXPY."""

import numpy as np
from scipy.special import expit, xlogy

import tmacpy as tm
from datasets.generate import correlated

PROBLEMS = {"logistic": tm.problems.l1_logistic, "square": tm.problems.lasso}
LOSSES = {"logistic": tm.operators.LogisticLoss, "square": tm.operators.SquareLoss}
KERNELS = ["shuffled", "cyclic", "random", "gauss-seidel"]


def signs(b):
    return np.where(b == np.max(b), 1.0, -1.0)


def example(loss, samples=60, features=15, correlation=0.3, seed=0):
    A, b = correlated(samples, features, correlation, seed)
    if loss == "logistic":
        noise = np.random.default_rng(seed).standard_normal(samples)
        b = np.where(b + b.std() * noise > 0, 1.0, -1.0)
    return A, b


def row_values(loss, z, b):
    return np.logaddexp(0, -b * z) if loss == "logistic" else (z - b) ** 2 / 2


def row_slopes(loss, z, b):
    return -b * expit(-b * z) if loss == "logistic" else z - b


def objective(loss, A, b, lam, x, intercept=0.0, weights=1.0):
    return np.sum(weights * row_values(loss, A @ x + intercept, b)) + np.sum(lam * np.abs(x))


def duality_gap(loss, A, b, lam, x):
    """(primal − dual) / primal, by the textbook formula."""
    theta = row_slopes(loss, A @ x, b)
    theta *= min(1, lam / np.abs(A.T @ theta).max())
    if loss == "logistic":
        p = -b * theta
        dual = -np.sum(xlogy(p, p) + xlogy(1 - p, 1 - p))
    else:
        dual = -theta @ theta / 2 - theta @ b
    return 1 - dual / objective(loss, A, b, lam, x)


def minimum(problem):
    """The optimal value of a CVXPY problem."""
    from cvxpy import SolverError

    try:
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    except SolverError:
        problem.solve(solver="SCS", eps=1e-9)
    assert problem.status.startswith("optimal")
    return problem.value


def optimum(loss, A, b, lam, intercept=False, weights=1.0):
    import cvxpy as cp

    x = cp.Variable(A.shape[1])
    z = A @ x + (cp.Variable() if intercept else 0)
    rows = cp.logistic(-cp.multiply(b, z)) if loss == "logistic" else cp.square(z - b) / 2
    total = cp.sum(cp.multiply(weights, rows)) + cp.sum(cp.multiply(lam, cp.abs(x)))
    return minimum(cp.Problem(cp.Minimize(total)))


def assert_solved(result, expected, rel=1.1e-6):
    assert result.status == "converged", (result, result.message)
    assert abs(result.objective - expected) <= rel * abs(expected), (result, expected)
