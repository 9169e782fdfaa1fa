"""The public QPs and LPs, against OSQP and SCS. Each time includes the solver's set-up."""

import csv
import functools
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np
import osqp
import scipy.sparse as sp
import scs

import tmacpy as tm
from benchmarks.harness import interleave, public_data, table
from tmacpy._checks import Vector

DATA = public_data()
ACCURACY, PATIENCE = 1e-4, 10.0
TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]
Model = dict[str, Any]
Solver = Callable[[float], Vector]


def stacked(model: Model) -> tuple[Any, Any, Vector, Vector]:
    """Q's upper triangle, and the rows with those of the bounded variables below them."""
    n, (least, most) = len(model["c"]), model["bounds"]
    bounded = np.isfinite(least) | np.isfinite(most)
    rows = sp.vstack([model["A"], sp.eye_array(n, format="csr")[bounded]], "csr")
    Q = sp.csc_matrix((n, n) if model["Q"] is None else sp.triu(model["Q"]))
    return (
        Q,
        rows,
        np.append(model["lower"], least[bounded]),
        np.append(model["upper"], most[bounded]),
    )


def with_osqp(model: Model) -> Solver:
    Q, rows, lower, upper = stacked(model)
    rows = sp.csc_matrix(rows)

    def solve(tol: float) -> Vector:
        solver = osqp.OSQP()
        solver.setup(
            Q, model["c"], rows, lower, upper, eps_abs=tol, eps_rel=tol, polishing=True,
            max_iter=10**8, time_limit=PATIENCE, verbose=False,
        )  # fmt: skip
        return solver.solve(raise_error=False).x

    return solve


def with_scs(model: Model) -> Solver:
    Q, rows, lower, upper = stacked(model)
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    data = {
        "P": Q,
        "c": model["c"],
        "A": sp.csc_matrix(sp.vstack([rows[equal], rows[below], -rows[above]])),
        "b": np.concatenate([upper[equal], upper[below], -lower[above]]),
    }
    cone = {"z": int(equal.sum()), "l": int(below.sum() + above.sum())}
    return lambda tol: scs.solve(
        data,
        cone,
        eps_abs=tol,
        eps_rel=tol,
        max_iters=10**8,
        time_limit_secs=PATIENCE,
        verbose=False,
    )["x"]


def with_tmacpy(model: Model) -> Solver:
    return lambda tol: tm.problems.qp(**model, tol=tol, time_limit=PATIENCE, progress=False).x


def is_accurate(model: Model, optimum: float, x: Vector) -> bool:
    """In the objective, and in each constraint against 1 + the size of its terms."""
    x = np.asarray(x, float)
    _, rows, lower, upper = stacked(model)
    objective = (
        model["c"] @ x + model["constant"] + (0 if model["Q"] is None else x @ model["Q"] @ x / 2)
    )
    excess = np.abs(rows @ x - (rows @ x).clip(lower, upper)) / (1 + abs(rows) @ np.abs(x))
    return bool(abs(objective / optimum - 1) <= ACCURACY and excess.max() <= ACCURACY)


def run() -> str:
    names, rows = ["tmacpy, defaults", "tmacpy", "OSQP", "SCS"], []
    for folder, suffix in ("qp", "qps"), ("lp", "mps"):
        times = []
        for entry in csv.DictReader((DATA / folder / "optima.csv").read_text().splitlines()):
            model = tm.io.read_mps(DATA / folder / f"{entry['name']}.{suffix}")
            runs = {}
            for name, prepare in zip(
                names, (with_tmacpy, with_tmacpy, with_osqp, with_scs), strict=True
            ):
                solve = prepare(model)
                for tol in [1e-6] if name == names[0] else TOLERANCES:  # the loosest that will do
                    seconds, outputs = interleave({0: functools.partial(solve, tol)}, 1)
                    if is_accurate(model, float(entry["optimum"]), outputs[0][0]):
                        runs[name] = functools.partial(solve, tol)
                    if name in runs or seconds[0] >= PATIENCE:
                        break
            medians, _ = interleave(runs)
            times.append([medians.get(name, PATIENCE) for name in names])
            rows.append(
                [
                    entry["name"],
                    *(f"{1e3 * medians[n]:.1f}" if n in runs else "fails" for n in names),
                ]
            )
        means = [
            f"{1e3 * statistics.geometric_mean(column):.1f}" for column in zip(*times, strict=True)
        ]
        rows.append([f"**{folder.upper()}s, geometric mean**", *means])
    return table(["milliseconds", *names], rows)
