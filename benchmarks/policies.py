"""The experiments of the POLO paper, and of the note on Nesterov's method.

`make policies` runs them, and draws results/policies.png.
"""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from matplotlib.figure import Figure

import tmacpy as tm
from benchmarks.harness import imdb, table
from datasets.generate import spectral_qp
from tmacpy.io import atomic_write
from tmacpy.operators import L1, LogisticLoss, Quadratic, SquareLoss
from tmacpy.schemes import AcceleratedGradient, Adam, AMSGrad, Nesterov, ProxGradient

SIZE, LEAST, LARGEST, ITERATIONS = 1000, 0.01, 10.0, 2000
BATCHES, STEPS = (10, 100, 1000), 2500


def on_a_qp(gaps: Any, distances: Any) -> None:
    Q, c, best = spectral_qp(np.geomspace(LEAST, LARGEST, SIZE))
    f = Quadratic(Q, c)
    for name, scheme in {
        "gradient descent": ProxGradient(f, step=2 / (LEAST + LARGEST)),
        "Nesterov": Nesterov(f),
        "Adam": Adam(f),
    }.items():
        result = tm.solve(scheme, max_epochs=ITERATIONS, tol=0, check_every=10, record="iterates")
        errors = np.asarray(result.iterates) - best
        gaps.semilogy(result.history.epochs, np.sum(errors @ Q * errors, axis=1) / 2, label=name)
        distances.semilogy(result.history.epochs, np.linalg.norm(errors, axis=1))
    gaps.set(
        title=f"a QP of condition {LARGEST / LEAST:.0f}", xlabel="iterations", ylabel="f − min f"
    )
    distances.set(xlabel="iterations", ylabel="distance to the minimizer")
    gaps.legend()


def on_text(by_steps: Any, by_time: Any) -> None:
    A, b = imdb()
    f = LogisticLoss(sp.csc_array(A[:, np.diff(A.indptr) >= 50]), b)
    optimum = tm.problems.l1_logistic(f.matrix, b).objective
    for batch in BATCHES:
        per_epoch = len(b) // batch
        scheme = AMSGrad(f, L1(1.0), batch=batch)
        history = tm.solve(scheme, max_epochs=max(10, STEPS // per_epoch), check_every=1).history
        by_steps.loglog(
            1 + history.epochs * per_epoch, history.objective / optimum - 1, label=f"batch {batch}"
        )
        by_time.semilogy(history.seconds, history.objective / optimum - 1)
    by_steps.set(
        title=f"AMSGrad on reviews, {f.size:,} features", xlabel="steps", ylabel="relative error"
    )
    by_time.set(xlabel="seconds", ylabel="relative error")
    by_steps.legend()


def on_least_squares(errors: Any, estimates: Any) -> str:
    rng = np.random.default_rng(0)
    f = SquareLoss(A := rng.random((2000, 400)), b := rng.random(2000))
    best = np.linalg.lstsq(A, b)[0]
    scheme, rows = AcceleratedGradient(f, stop="gradient"), []
    cold = {tol: tm.solve(scheme, tol=tol, check_every=10) for tol in (1.0, 1e-1, 1e-2, 1e-4)}
    warm = tm.solve(scheme, x0=cold[1e-4], tol=1e-4)
    for start, tol, result in [
        *(("0", *item) for item in cold.items()),
        ("the last result", 1e-4, warm),
    ]:
        excess = result.objective - f.value(best)
        rows.append(
            [
                start,
                f"{tol:g}",
                result.epochs,
                result.counts["gradient"],
                f"{excess:.0e}",
                f"{result.seconds:.2f}",
            ]
        )
    history: Any = cold[1e-4].history[1:]
    errors.loglog(
        history.epochs,
        np.maximum(history.objective - f.value(best), 1e-13),
        label="Nesterov's method",
    )
    errors.loglog(
        history.epochs, 2 * f.lipschitz * (best @ best) / history.epochs**2, label="its bound"
    )
    errors.set(title="least squares, 2,000 x 400", xlabel="iterations", ylabel="f − min f")
    estimates.loglog(history.epochs, history.residual)
    estimates.set(xlabel="iterations", ylabel="length of the gradient")
    errors.legend()
    return table(
        ["from", "gradient below", "iterations", "gradients", "f − min f", "seconds"], rows
    )


def run() -> str:
    figure = Figure(figsize=(13, 7), layout="constrained")
    columns = figure.subplots(2, 3).T
    on_a_qp(*columns[0])
    on_text(*columns[1])
    report = on_least_squares(*columns[2])
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    Path("results").mkdir(exist_ok=True)
    with atomic_write("results/policies.png") as stream:
        figure.savefig(stream, format="png", dpi=100)
    return report
