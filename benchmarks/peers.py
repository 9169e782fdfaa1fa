"""ℓ1 logistic regression on imdb-bigram: time to within 1e-6 of the optimum."""

import functools
import os
import time
import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
from benchmarks.harness import imdb, interleave, note, table
from tmacpy._checks import Vector

OPTIMA = {1.0: 9214.049956, 0.1: 4286.245668}
ACCURACY = 1e-6
# A solver is dropped once a run takes this long.
PATIENCE_SECONDS = float(os.environ.get("PATIENCE", "25"))
OURS = "tmacpy, 2 threads"

Solver = Callable[[float, float], Vector]


def solvers() -> dict[str, Solver]:
    """Each takes lam and its own kind of tolerance, and has the data in its own layout."""
    import celer
    import skglm
    from liblinear import liblinearutil

    A, b = imdb()
    A = sp.csc_matrix(A)  # the peers do not all take sparse arrays
    rows = liblinearutil.problem(b, A.tocsr())

    def ours(threads: int, lam: float, tol: float) -> Vector:
        return tm.problems.l1_logistic(A, b, lam, threads=threads, tol=tol, progress=False).x

    def liblinear(lam: float, tol: float) -> Vector:
        model = liblinearutil.train(rows, f"-s 6 -m 2 -c {1 / lam} -e {tol} -q")
        return np.ctypeslib.as_array(model.w, (A.shape[1],)) * model.get_labels()[0]

    def with_skglm(lam: float, tol: float) -> Vector:
        model = skglm.SparseLogisticRegression(
            alpha=lam / len(b), tol=tol, fit_intercept=False, max_iter=100
        )
        return model.fit(A, b).coef_.ravel()

    def with_celer(lam: float, tol: float) -> Vector:
        return celer.LogisticRegression(C=1 / lam, tol=tol).fit(A, b).coef_.ravel()

    with_skglm(10, 1e-4)  # compiles
    return {
        OURS: functools.partial(ours, 2),
        "tmacpy, 1 thread": functools.partial(ours, 1),
        "liblinear-multicore -s 6 -m 2": liblinear,
        "skglm": with_skglm,
        "celer": with_celer,
    }


def error(lam: float, x: Vector) -> float:
    A, b = imdb()
    return (np.logaddexp(0, -b * (A @ x)).sum() + lam * np.abs(x).sum()) / OPTIMA[lam] - 1


def loosest_tolerance(solver: Solver, lam: float, tries: int) -> float | None:
    """Tightens by powers of ten until every try gets there, then looks at the rungs between."""
    for power in range(1, 11):
        started = time.perf_counter()
        error_here = error(lam, solver(lam, 10.0**-power))
        if time.perf_counter() - started > PATIENCE_SECONDS:
            break
        if error_here > ACCURACY:
            continue
        for digit in 5, 2, 1:
            tol = float(f"{digit}e-{power}")
            if all(error(lam, solver(lam, tol)) <= ACCURACY for _ in range(tries)):
                return tol
    return None


def run() -> str:
    warnings.simplefilter("ignore")
    contenders, rows = solvers(), []
    for lam in OPTIMA:
        runs = {}
        for name, solver in contenders.items():
            # Asynchronous runs differ from each other, so one success is not enough.
            tol = loosest_tolerance(solver, lam, tries=30 if name == OURS else 1)
            note(f"lam {lam}, {name}: tolerance {tol}")
            if tol is None:
                rows.append([f"{lam:g}", name, "", f"over {PATIENCE_SECONDS:g}", "", ""])
            else:
                runs[name, tol] = functools.partial(solver, lam, tol)
        runs["tmacpy, 2 threads, certified", 1e-6] = functools.partial(contenders[OURS], lam, 1e-6)
        seconds, solutions = interleave(runs)
        ours = next(value for (name, _), value in seconds.items() if name == OURS)
        for (name, tol), value in seconds.items():
            worst = max(error(lam, x) for x in solutions[name, tol])
            if worst > ACCURACY:
                name += " (missed the accuracy)"
            rows.append(
                [
                    f"{lam:g}",
                    name,
                    f"{tol:g}",
                    f"{value:.2f}",
                    f"{value / ours:.1f}",
                    f"{worst:.1e}",
                ]
            )
    return table(["lam", "solver", "tolerance", "seconds", "over ours", "worst error"], rows)
