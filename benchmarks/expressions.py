"""Splittings written as expressions: against the built-in one, and against NumPy."""

import functools
import statistics
import time
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
from benchmarks.harness import REPEATS, imdb, interleave, table
from tmacpy._checks import Vector
from tmacpy.operators import L1, Box, Identity, LogisticLoss, SquareLoss, Zero
from tmacpy.schemes import FixedPoint, ForwardBackward

EPOCHS, ACCURACY, PATIENCE = 64, 1e-6, 30.0
LAM, BOUND = 1.0, 1.0
Trace = Iterable[tuple[float, float]]  # seconds and objective


def forward_backward() -> str:
    f, g = LogisticLoss(*imdb()), L1(LAM)
    steps = f.coordinate_steps
    F, P = f.forward(steps), g.prox(steps)
    schemes = {
        "ForwardBackward": ForwardBackward(f, g),
        "P @ F": FixedPoint(P @ F),
        "P @ Zero().prox() @ F, which is not fused": FixedPoint(P @ Zero().prox() @ F),
    }
    seconds, _ = interleave(
        {
            (name, threads): functools.partial(
                tm.solve, scheme, threads=threads, max_epochs=EPOCHS, progress=False
            )
            for name, scheme in schemes.items()
            for threads in (1, 2)
        }
    )
    rows = [
        [name, threads, f"{spent:.2f}", f"{spent / seconds['ForwardBackward', threads]:.2f}"]
        for (name, threads), spent in seconds.items()
    ]
    return table(["scheme", "threads", f"seconds for {EPOCHS} epochs", "over built-in"], rows)


def random_sparse() -> tuple[Any, Vector]:
    rng = np.random.default_rng(0)
    A = sp.random_array((200_000, 100_000), density=2e-4, rng=rng, data_sampler=rng.standard_normal)
    truth = rng.standard_normal(100_000) * (rng.random(100_000) < 0.1)
    return A.tocsc(), A @ truth + 0.1 * rng.standard_normal(200_000)


def expression(f: SquareLoss, step: Any, target: float) -> Trace:
    I, F = Identity(), f.forward(step)  # noqa: E741
    P, Q = Box(-BOUND, BOUND).prox(step), L1(LAM).prox(step)
    result = tm.solve(
        FixedPoint(I - P + Q @ (F @ P + P - I), solution=P),
        callback=lambda at: at.objective <= target,
        time_limit=PATIENCE,
        tol=0,
        progress=False,
    )
    return zip(result.history.seconds, result.history.objective, strict=True)


def in_numpy(A: Any, b: Vector, step: Any, patience: float) -> Iterator[tuple[float, float]]:
    """Full updates. The time of the objective is left out."""
    by_rows, z, spent = A.tocsr(), np.zeros(A.shape[1]), 0.0
    radius = step * LAM
    while spent < patience:
        started = time.perf_counter()
        x = z.clip(-BOUND, BOUND)
        error = by_rows @ x - b
        v = 2 * x - z - step * (by_rows.T @ error)
        z += v - v.clip(-radius, radius) - x
        spent += time.perf_counter() - started
        yield spent, error @ error / 2 + LAM * np.abs(x).sum()


def arrival(trace: Trace, optimum: float) -> tuple[float, float]:
    """When the accuracy was reached, or else the end; and the error then."""
    for seconds, objective in trace:  # noqa: B007
        if objective <= optimum * (1 + ACCURACY):
            break
    return seconds, objective / optimum - 1


def certified_optimum(A: Any, b: Vector) -> float:
    """Lassos on the coordinates that are off their bounds, until a dual point confirms one."""
    held = np.zeros(A.shape[1])
    for _ in range(30):
        weights = np.where(held, np.inf, 1)
        x = held + tm.problems.lasso(A, b - A @ held, LAM, penalty_weight=weights, tol=1e-11).x
        theta = A @ x - b
        pull = -(A.T @ theta)
        dual = -theta @ theta / 2 - theta @ b - BOUND * np.maximum(np.abs(pull) - LAM, 0).sum()
        primal = theta @ theta / 2 + LAM * np.abs(x).sum()
        if np.abs(x).max() <= BOUND and primal - dual < 1e-8 * primal:
            return primal
        pressing = (np.abs(x) > BOUND) | (held * pull > BOUND * LAM)
        held = np.where(pressing, BOUND * np.sign(x), 0)
    raise RuntimeError("the optimum was not certified")


def davis_yin(name: str, A: Any, b: Vector) -> list[list[str]]:
    f = SquareLoss(A, b)
    steps = f.coordinate_steps
    optimum = certified_optimum(A, b)
    one = 1.9 / f.lipschitz
    scaled = 1.9 * steps / SquareLoss(A * np.sqrt(steps), b).lipschitz
    ours = functools.partial(expression, f, target=optimum * (1 + ACCURACY))
    runs = {
        "expression, `f.coordinate_steps`": lambda: ours(steps),
        "expression, step 1.9 / L": lambda: ours(one),
        "NumPy, step 1.9 / L": lambda: in_numpy(A, b, one, PATIENCE),
        "NumPy, diagonal preconditioner": lambda: in_numpy(A, b, scaled, 5 * PATIENCE),
    }
    outcomes: dict[str, list[tuple[float, float]]] = {run: [] for run in runs}
    for _ in range(REPEATS):
        for label, trace in runs.items():
            if all(error <= ACCURACY for _, error in outcomes[label]):  # one failure will do
                outcomes[label].append(arrival(trace(), optimum))
    rows = []
    for label, results in outcomes.items():
        seconds, error = map(statistics.median, zip(*results, strict=True))
        reached = f"{seconds:.2f}" if error <= ACCURACY else f"{error:.0e} off after {seconds:.0f}"
        rows.append([name, label, reached])
    return rows


def run() -> str:
    rows = davis_yin("imdb-bigram", *imdb()) + davis_yin("random", *random_sparse())
    return f"{forward_backward()}\n{table(['data', 'Davis-Yin by', 'seconds to 1e-6'], rows)}"
