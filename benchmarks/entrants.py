"""The problems of the race, with each solver in its best layout and settings."""

import functools
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
from benchmarks.harness import imdb, public_data
from benchmarks.race import ACCURACY, OURS, Race, Solver
from datasets.generate import chained
from datasets.imdb_bigram import prepare
from tmacpy._checks import Vector
from tmacpy.apps import _generated

OBJECTIVES: dict[str, Callable[[Vector, Vector, Vector, float], float]] = {
    "l1_logistic": lambda z, b, x, lam: np.logaddexp(0, -b * z).sum() + lam * np.abs(x).sum(),
    "lasso": lambda z, b, x, lam: np.sum((z - b) ** 2) / 2 + lam * np.abs(x).sum(),
    "svm": lambda z, b, x, lam: x @ x / 2 + lam * (1 - b * z).clip(0).sum(),
    "l2_svm": lambda z, b, x, lam: x @ x / 2 + lam / 2 * np.sum((1 - b * z).clip(0) ** 2),
}
ONE_THREAD, FROM_CSR, DEFAULT = (f"{OURS}, {s}" for s in ("1 thread", "from CSR", "defaults"))


@functools.lru_cache(maxsize=1)
def load(name: str) -> tuple[Any, Vector]:
    if name == "dense":
        return chained(20_000, 2000, 0.8)
    if name == "imdb-bigram":
        return imdb()
    file = {"colon-cancer": "colon-cancer.npz", "news20": "news20.bz2"}.get(name, name)
    A, b = tm.io.read_matrix(public_data() / "libsvm" / file)
    return A.toarray(order="F") if 2 * A.nnz > np.prod(A.shape) else A.tocsc(), b


def ours(solve: Callable[..., Any], layout: Callable[[], Any]) -> dict[str, Callable[[], Solver]]:
    """`solve(data, **options)` on two threads at a loose tolerance, on one, and as by default."""

    def entrant(loose: bool, **options: Any) -> Solver:
        data = layout()
        return lambda e: solve(data, progress=False, **options, **{"tol": 10**-e} if loose else {})

    return {
        OURS: lambda: entrant(True),
        ONE_THREAD: lambda: entrant(True, threads=1),
        DEFAULT: lambda: entrant(False),
    }


def liblinear(A: Any, b: Vector, flags: str) -> Solver:
    from liblinear import liblinearutil

    rows = liblinearutil.problem(b, sp.csr_matrix(A))

    def solve(effort: float) -> Vector:
        model = liblinearutil.train(rows, f"{flags} -e {10**-effort} -q")
        return np.ctypeslib.as_array(model.w, (A.shape[1],)) * model.get_labels()[0]

    return solve


def estimator(module: str, name: str, A: Any, b: Vector, **parameters: Any) -> Solver:
    kind = getattr(__import__(module, fromlist=[name]), name)
    A = sp.csc_matrix(A) if sp.issparse(A) else A  # the peers do not all take sparse arrays
    if module == "skglm":  # compiles
        kind(**parameters | {"max_iter": 1}).fit(A[:, :50], b)
    return lambda effort: kind(tol=10**-effort, **parameters).fit(A, b).coef_.ravel()


def linear_model(problem: str, data: str, lam: float, relative: bool = False) -> Race:
    """A `relative` lam is a part of the least that makes x zero."""
    A, b = load(data)
    b = b if problem == "lasso" else np.where(b > (b.min() + b.max()) / 2, 1.0, -1.0)
    lam *= tm.problems.lam_max(problem, A, b) if relative else 1
    fit, objective = getattr(tm.problems, problem), OBJECTIVES[problem]
    best = fit(A, b, lam, tol=1e-9, progress=False).objective
    peer = functools.partial(estimator, A=A, b=b)
    mean: dict[str, Any] = {"alpha": lam / len(b), "fit_intercept": False}

    def solve(A: Any, **options: Any) -> Vector:
        return fit(A, b, lam, **options).x

    def by_liblinear(*choices: str, C: float) -> dict[str, Callable[[], Solver]]:
        return {
            f"LIBLINEAR {s}": functools.partial(liblinear, A, b, f"{s} -c {C}") for s in choices
        }

    entrants = ours(solve, lambda: sp.csr_array(A) if "svm" in problem else A)
    if problem == "l1_logistic":
        if sp.issparse(A):
            entrants[FROM_CSR] = ours(solve, A.tocsr)[OURS]
        peers = by_liblinear("-s 6 -m 2", C=1 / lam) | {
            "skglm": lambda: peer("skglm", "SparseLogisticRegression", max_iter=100, **mean),
            "celer": lambda: peer("celer", "LogisticRegression", C=1 / lam),
            "scikit-learn": lambda: peer(
                "sklearn.linear_model", "LogisticRegression", C=1 / lam, l1_ratio=1,
                solver="liblinear", fit_intercept=False,
            ),
        }  # fmt: skip
    elif problem == "lasso":
        peers = {
            "celer": lambda: peer("celer", "Lasso", **mean),
            "skglm": lambda: peer("skglm", "Lasso", **mean),
            "scikit-learn": lambda: peer("sklearn.linear_model", "Lasso", max_iter=10**5, **mean),
        }
        if not sp.issparse(A):
            peers["scikit-learn, Gram"] = lambda: peer(
                "sklearn.linear_model", "Lasso", max_iter=10**5, precompute=True, **mean
            )
    elif problem == "svm":
        peers = by_liblinear("-s 3 -m 2", "-s 3", C=lam)
    else:
        peers = by_liblinear("-s 1 -m 2", "-s 2 -m 2", "-s 1", C=lam / 2)
    return Race(lambda x: objective(A @ x, b, x, lam) / best - 1, entrants | peers)


def lasso_path(data: str) -> Race:
    A, b = load(data)
    found = tm.problems.path("lasso", A, b, 50, tol=1e-9, progress=False)
    lams, matrix = found.lams, sp.csc_matrix(A) if sp.issparse(A) else A
    alphas = lams / len(b)

    def error(rows: Any) -> float:
        rows = sp.csr_array(rows)
        products = A @ rows.T
        products = products.toarray() if sp.issparse(products) else products
        values = np.sum((products.T - b) ** 2, axis=1) / 2 + lams * abs(rows).sum(axis=1)
        return float(np.max(values / found.objective - 1))

    def celer() -> Solver:
        from celer import celer_path

        return lambda e: celer_path(matrix, b, "lasso", alphas=alphas, tol=10**-e, prune=True)[1].T

    def skglm() -> Solver:
        from skglm import Lasso

        Lasso(fit_intercept=False).path(matrix[:, :50], b, alphas[-2:])  # compiles
        return lambda e: Lasso(tol=10**-e, fit_intercept=False).path(matrix, b, alphas)[1].T

    def scikit_learn() -> Solver:
        from sklearn.linear_model import lasso_path

        return lambda e: lasso_path(matrix, b, alphas=alphas, tol=10**-e, max_iter=10**5)[1].T

    peers = {"celer": celer, "skglm": skglm, "scikit-learn": scikit_learn}
    entrants = ours(
        lambda A, **options: tm.problems.path("lasso", A, b, lams, **options).x, lambda: A
    )
    return Race(error, entrants | (peers if sp.issparse(A) else dict(reversed(peers.items()))))


def whole_process() -> Race:
    """From the LIBSVM file to a saved model, at lam 1."""
    (A, b), file = imdb(), str(prepare())
    best = tm.problems.l1_logistic(A, b, tol=1e-9, progress=False).objective
    folder = tempfile.TemporaryDirectory()

    def command(*words: Any) -> Path:
        subprocess.run([*map(str, words), model := Path(folder.name, "model")], check=True)
        return model

    def error(model: Path) -> float:
        if model.read_bytes().startswith(b"PK"):
            x = tm.Model.load(model).weights.toarray()[0]
        else:
            head, weights = model.read_text().split("\nw\n")
            x = np.array(weights.split(), float) * float(head.split("label")[1].split()[0])
        return OBJECTIVES["l1_logistic"](A @ x, b, x, 1.0) / best - 1

    solver = Path(sys.executable).with_name("fbs-l1-log"), "-data", file, "--quiet"
    train = os.environ.get("LIBLINEAR_TRAIN", "liblinear-train"), "-q", "-s", 6, "-e"
    entrants: dict[str, Callable[[], Solver]] = {
        OURS: lambda: lambda effort: command(*solver, "--tol", 10**-effort, "--model"),
        DEFAULT: lambda: lambda effort: command(*solver, "--model"),
        "LIBLINEAR train": lambda: lambda effort: command(*train, 10**-effort / 100, file),
    }
    return Race(error, entrants)


def nmf(data: str, rank: int) -> Race:
    """To within 1% of scikit-learn's best of 100 epochs, in what is left and in what is explained.

    An effort is a number of epochs.
    """
    from sklearn.decomposition import NMF

    if data == "ORL faces":
        A = np.load(public_data() / "nmf/orl_faces.npy").reshape(400, -1).astype(float)
    else:
        from sklearn.feature_extraction.text import TfidfTransformer

        A = sp.csr_array(TfidfTransformer().fit_transform(load(data)[0]))
    total = np.sum(A * A)

    def distance(W: Vector, H: Vector) -> float:
        return total - 2 * np.sum(W * (A @ H.T)) + np.sum((W.T @ W) * (H @ H.T))

    def theirs(epochs: int, **options: Any) -> tuple[Vector, Vector]:
        model = NMF(rank, max_iter=epochs, random_state=0, **options)
        return model.fit_transform(A), model.components_

    def epochs_for(effort: float) -> int:
        return round(3 * 1.7**effort)

    def entrant(threads: int | None) -> Solver:
        def solve(effort: float) -> tuple[Vector, Vector]:
            result = tm.problems.nmf(A, rank, threads=threads, max_epochs=epochs_for(effort), tol=0)
            return result.W, result.H

        return solve

    best = min(distance(*theirs(100, tol=0, init=init)) for init in ("nndsvd", "random"))
    goal = best + 0.01 * min(best, total - best)
    entrants: dict[str, Callable[[], Solver]] = {
        OURS: lambda: entrant(None),
        ONE_THREAD: lambda: entrant(1),
        "scikit-learn": lambda: lambda e: theirs(epochs_for(e), tol=0, init="nndsvd"),
        "scikit-learn, random start": lambda: lambda e: theirs(epochs_for(e), tol=0, init="random"),
    }
    return Race(lambda factors: distance(*factors) / goal - 1 + ACCURACY, entrants)


def portfolio(assets: int) -> Race:
    Q, returns = _generated.portfolio(assets, 0)
    best = tm.problems.portfolio(Q, returns, 1.0, tol=1e-10, progress=False).objective
    rows = sp.csc_matrix(sp.vstack([np.ones((1, assets)), -returns[None], -sp.eye(assets)]))
    limits, zeros = np.r_[1, -1, np.zeros(assets)], np.zeros(assets)

    def osqp() -> Solver:
        from osqp import OSQP

        def solve(effort: float) -> Vector:
            eps, solver = 10 ** -(effort + 4), OSQP()
            floor = np.full(len(limits), -np.inf)
            solver.setup(upper, zeros, rows, floor, limits, eps_abs=eps, eps_rel=eps, verbose=False)
            return solver.solve().x

        upper = sp.csc_matrix(np.triu(Q))
        return solve

    def clarabel() -> Solver:
        from clarabel import DefaultSettings, DefaultSolver, NonnegativeConeT

        def solve(effort: float) -> Vector:
            settings = DefaultSettings()
            settings.verbose, settings.direct_solve_method = False, "faer"
            settings.tol_gap_abs = settings.tol_gap_rel = 10 ** -(effort + 7)
            cones = [NonnegativeConeT(len(limits))]
            return np.array(DefaultSolver(upper, zeros, rows, limits, cones, settings).solve().x)

        upper = sp.csc_matrix(np.triu(Q))
        return solve

    entrants = ours(
        lambda Q, **options: tm.problems.portfolio(Q, returns, 1.0, **options).x, lambda: Q
    )
    return Race(
        lambda x: max(abs(x @ Q @ x / 2 / best - 1), np.max(rows @ x - limits)),
        entrants | {"Clarabel": clarabel, "OSQP": osqp},
    )
