"""SAGA against scikit-learn's, and ProxASAGA on two threads: logistic regression on text."""

import functools
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.linear_model import LogisticRegression

import tmacpy as tm
from benchmarks.harness import imdb, interleave, table
from tmacpy._checks import Vector
from tmacpy.operators import L1, ElasticNet, LogisticLoss

ACCURACY = 1e-6
PENALTIES = {"ℓ1": (1.0, 0.0), "elastic net": (0.5, 0.25)}  # l1 ‖x‖₁ + l2 ‖x‖²


def ours(
    A: Any, b: Vector, l1: float, l2: float, threads: int, epochs: int, **options: Any
) -> tm.Result:
    scheme = tm.schemes.SAGA if threads == 1 else tm.schemes.ProxASAGA
    problem = scheme(LogisticLoss(A, b), ElasticNet(l1, l2) if l2 else L1(l1))
    return tm.solve(problem, threads=threads, max_epochs=epochs, tol=0, progress=False, **options)


def theirs(A: Any, b: Vector, l1: float, l2: float, epochs: int) -> Vector:
    model = LogisticRegression(
        C=1 / (l1 + 2 * l2), l1_ratio=l1 / (l1 + 2 * l2), solver="saga", fit_intercept=False,
        tol=0, max_iter=epochs, random_state=0,
    )  # fmt: skip
    with warnings.catch_warnings(action="ignore"):
        return model.fit(A, b).coef_[0]


def compare(name: str, A: Any, b: Vector, l1: float, l2: float) -> list[list[str]]:
    """Each gets the fewest epochs that will do; scikit-learn's are known to within a fifth."""
    f, g = LogisticLoss(A, b), ElasticNet(l1, l2)
    goal = (1 + ACCURACY) * tm.solve(tm.schemes.ProxNewton(f, g), tol=1e-9).objective
    runs: dict[str, Any] = {}
    for threads, label in (1, "SAGA"), (2, "ProxASAGA, 2 threads"):
        found = ours(
            A, b, l1, l2, threads, 1000, check_every=2, callback=lambda at: at.objective <= goal
        )
        runs[label] = functools.partial(ours, A, b, l1, l2, threads, found.epochs)
    epochs = runs["SAGA"].args[-1] * 4 // 5
    while f.value(x := theirs(A, b, l1, l2, epochs)) + g.value(x) > goal:
        epochs += 1 + epochs // 6
    runs["scikit-learn"] = functools.partial(theirs, A, b, l1, l2, epochs)
    seconds, _ = interleave(runs, 3)
    return [
        [
            name,
            label,
            str(run.args[-1]),
            f"{seconds[label]:.1f}",
            f"{seconds['SAGA'] / seconds[label]:.2f}",
        ]
        for label, run in runs.items()
    ]


def run() -> str:
    A, b = imdb()
    whole, pruned = sp.csr_matrix(A), sp.csr_matrix(A[:, np.diff(A.indptr) >= 5])
    rows = [row for name, penalty in PENALTIES.items() for row in compare(name, whole, b, *penalty)]
    rows += compare(
        f"elastic net, {pruned.shape[1]:,} features", pruned, b, *PENALTIES["elastic net"]
    )
    header = ["penalty", "solver", "epochs", "seconds to 1e-6", "speed over SAGA"]
    return table(header, rows)
