"""Common jobs beside the benchmarked ones, each against the peer that users would pick for it.

It has the settings of the map. ONLY="ridge jacobi" picks jobs, and PATIENCE is 10.
"""

import functools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

import tmacpy as tm
from benchmarks.map import report
from benchmarks.map.contest import Contest
from benchmarks.map.data import as_users_hold, public_set
from benchmarks.map.ours import answer_of
from benchmarks.map.problem import Answer, Fit, Model, Problem, Vector, lam_max
from benchmarks.map.session import against, chosen, settle
from benchmarks.map.workers import Entry
from datasets.generate import chained, text_like

Job = Callable[[], tuple[Contest, str]]


@functools.lru_cache(maxsize=1)
def load(name: str) -> tuple[Any, Vector]:
    if name == "text":
        A, b = public_set("imdb-bigram")
        rows = np.sort(np.random.default_rng(0).permutation(len(b))[:19_000])
        A, b = A[rows], b[rows]
    elif name == "tall sparse":
        A, b = text_like(300_000, 2000, 20)
    elif shape := {"tall": (200_000, 100), "wide": (500, 20_000), "cv": (2000, 500)}.get(name):
        A, b = chained(*shape, 0.5)
    else:
        A, b = public_set(name)
    return as_users_hold(A, "sparse" if sp.issparse(A) else "dense"), b


def with_l2(data: str, loss: str, lam: float, peers: str) -> tuple[Contest, str]:
    return against(peers, Problem(*load(data), Model(loss, 0.0, False), np.array([lam])))


def lasso(data: str, task: str, ratio: float, peers: str) -> tuple[Contest, str]:
    """At lam_max times the ratio, or at 50 lams down to that."""
    (A, b), model = load(data), Model("square", 1.0, task != "fit")
    lams = lam_max(A, b, model) * np.geomspace(1, ratio, 50)[-1 if task == "fit" else 0 :]
    return against(peers, Problem(A, b, model, lams, task, 1 if task == "cv" else None))


def entry(name: str, solve: Callable[[float], Any], preload: Any = None) -> Entry:
    """`solve(tol)` gives a vector or a `Result`."""

    def answer(found: Any) -> Answer:
        return answer_of(found) if isinstance(found, tm.Result) else Answer(Fit(found[None], 0.0))

    return Entry(name, lambda: lambda tol: lambda: partial(answer, solve(tol)), preload)


def ours(function: Callable[..., tm.Result]) -> Entry:
    return entry("tmacpy", lambda tol: function(progress=False, **{"tol": tol} if tol else {}))


def by_vector(objective: Callable[[Vector], float]) -> Callable[[Answer], Vector]:
    return lambda answer: np.array([objective(sp.csr_array(answer.fit.x).toarray()[0])])


def linear_svc() -> tuple[Contest, str]:
    """Without an intercept, which scikit-learn would penalize."""
    A, b = load("news20.bz2")
    problem = Problem(A, b, Model("squared-hinge", 0.0, False), np.array([0.5]), "classes")
    contest, stamp = against("scikit-learn LinearSVC", problem)

    def fit(tol: float) -> Answer:
        settings: dict[str, Any] = {"tol": tol} if tol else {}
        return Answer(
            Fit(tm.estimators.LinearSVC(fit_intercept=False, **settings).fit(A, b).coef_, 0)
        )

    return contest._replace(ours=Entry("tmacpy", lambda: lambda tol: partial(fit, tol))), stamp


def jacobi() -> tuple[Contest, str]:
    """To a relative residual of 1e-6."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(200, 200))
    A, b = sp.csr_array(sp.kronsum(line, line)), np.random.default_rng(0).standard_normal(40_000)
    peer = entry("SciPy cg", lambda tol: cg(A, b, rtol=tol)[0])
    objective = by_vector(lambda x: 1 + float(np.linalg.norm(A @ x - b) / np.linalg.norm(b)))
    return Contest(ours(partial(tm.problems.jacobi, A, b)), [peer], objective, 1), "40,000 x 40,000"


def total_variation() -> tuple[Contest, str]:
    n, lam, rng = 10_000, 20, np.random.default_rng(0)
    y = np.repeat(rng.normal(size=5), n // 5) + 0.3 * rng.normal(size=n)
    # The variables are x − y, and bounds on the absolute differences of x.
    D, one = sp.eye(n - 1, n, 1) - sp.eye(n - 1, n), sp.eye(n - 1)
    Q = sp.csc_matrix(sp.diags(np.r_[np.ones(n), np.zeros(n - 1)]))
    costs, limits = np.r_[np.zeros(n), np.full(n - 1, lam)], np.r_[-D @ y, D @ y]
    rows = sp.csc_matrix(sp.bmat([[D, -one], [-D, -one]]))

    def clarabel(tol: float) -> Vector:
        from clarabel import DefaultSettings, DefaultSolver, NonnegativeConeT

        settings, cones = DefaultSettings(), [NonnegativeConeT(len(limits))]
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tol**2
        return y + DefaultSolver(Q, costs, rows, limits, cones, settings).solve().x[:n]

    objective = by_vector(lambda x: np.sum((x - y) ** 2) / 2 + lam * abs(np.diff(x)).sum())
    denoise = ours(partial(tm.problems.tv_denoise, y, lam))
    return Contest(denoise, [entry("Clarabel", clarabel)], objective), f"{n:,}"


def mcp(m: int, n: int) -> tuple[Contest, str]:
    """A few strong features. Runs end in different local minima, so each is judged by what
    coordinate steps could still gain from it.
    """
    rng, gamma = np.random.default_rng(0), 3
    A = rng.normal(size=(m, n))
    A /= np.linalg.norm(A, axis=0)
    b = A[:, : m // 20] @ rng.choice([-50.0, 50.0], m // 20) + rng.normal(size=m)
    lam, columns = 0.02 * abs(b @ A).max(), np.asfortranarray(A)

    def objective(x: Vector) -> float:
        residual, size = A @ x - b, abs(x).clip(max=gamma * lam)
        value = residual @ residual / 2 + np.sum(lam * size - size**2 / (2 * gamma))
        v = abs(moved := x - residual @ A)
        step = np.sign(moved) * np.minimum(v, (v - lam).clip(0) / (1 - 1 / gamma)) - x
        return 1 + step @ step / (2 * value)

    def solve(**options: Any) -> tm.Result:
        terms = tm.operators.SquareLoss(A, b), tm.operators.MCP(lam, gamma)
        return tm.solve(tm.schemes.ForwardBackward(*terms), **options)

    def skglm(tol: float) -> Vector:
        from skglm import datafits, penalties, solvers

        solver = solvers.AndersonCD(tol=tol * lam / m, fit_intercept=False)
        penalty = penalties.MCPenalty(lam / m, float(gamma * m))
        return solver.solve(columns, b, datafits.Quadratic(), penalty)[0]

    peer = entry("skglm", skglm, preload=partial(skglm, 1e-4))
    return Contest(ours(solve), [peer], by_vector(objective), 1), f"{m:,} x {n:,}"


JOBS: dict[str, tuple[str, Job]] = {
    "l2-logistic": (
        "ℓ2 logistic, text, C = 1",
        partial(with_l2, "text", "logistic", 1.0, "LIBLINEAR"),
    ),
    "ridge": (
        "ridge, text, alpha = 1",
        partial(with_l2, "text", "square", 1.0, "scikit-learn Ridge (sparse_cg|lsqr)"),
    ),
    "path-text": ("lasso path, text", partial(lasso, "text", "path", 0.01, "glmnet")),
    "least-squares": (
        "least squares, tall",
        partial(with_l2, "tall", "square", 0.0, "SciPy Cholesky"),
    ),
    "lasso": (
        "lasso, tall, lam_max / 1000",
        partial(lasso, "tall", "fit", 0.001, "scikit-learn enet_path"),
    ),
    "path-tall": ("lasso path, tall", partial(lasso, "tall", "path", 0.001, "glmnet")),
    "path-wide": ("lasso path, wide", partial(lasso, "wide", "path", 0.01, "glmnet")),
    "cv": (
        "cross-validated lasso, one thread",
        partial(lasso, "cv", "cv", 0.001, "scikit-learn ElasticNetCV"),
    ),
    "squared-hinge": (
        "squared hinge, tall sparse, C = 1",
        partial(with_l2, "tall sparse", "squared-hinge", 0.5, "LIBLINEAR -s 2"),
    ),
    "classes": ("LinearSVC, news20, 20 classes", linear_svc),
    "hinge": (
        "hinge, a9a, C = 30",
        partial(with_l2, "a9a", "hinge", 1 / 30, "LIBLINEAR|scikit-learn LinearSVC"),
    ),
    "jacobi": ("jacobi, Laplacian of a 200 x 200 grid", jacobi),
    "tv": ("1-D total variation", total_variation),
    "mcp-small": ("MCP, wide", partial(mcp, 100, 300)),
    "mcp": ("MCP, wide", partial(mcp, 500, 5000)),
}


def run() -> str:
    names = chosen(list(JOBS))
    return report.text([settle(f"cliffs-{name}", name, *JOBS[name], 10) for name in names])
