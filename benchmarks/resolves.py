"""Sequences of QPs by one `Program`, against OSQP's updates; and batches on threads."""

import functools
import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
from benchmarks.harness import interleave, note, table
from benchmarks.programs.sequences import SEQUENCES, Change, Sequence, control
from benchmarks.programs.sets import Model, Program, is_accurate, limited_rows

Loop = Callable[[], tuple[list[Any], float]]
"""Sets up and solves all steps. Returns each x, and the mean seconds of a step after the first."""


def _timed(steps: list[Any], solve: Callable[[Any], Any]) -> tuple[list[Any], float]:
    points = [solve(steps[0])]
    started = time.perf_counter()
    points += map(solve, steps[1:])
    return points, (time.perf_counter() - started) / (len(steps) - 1)


def _tmacpy(model: Model, changes: list[Change]) -> Loop:
    def loop() -> tuple[list[Any], float]:
        program = tm.problems.Program(**model)
        return _timed(changes, lambda change: program.solve(**change).x)

    return loop


def _osqp(model: Model, changes: list[Change], tol: float, polishing: bool) -> Loop:
    import osqp

    Q, (rows, lower, upper) = sp.csc_matrix(sp.triu(model["Q"])), limited_rows(model)
    rows = sp.csc_matrix(rows)
    updates = [
        {"q": each["c"]}
        if "c" in each
        else dict(zip("lu", limited_rows(model | each)[1:], strict=True))
        for each in changes
    ]

    def loop() -> tuple[list[Any], float]:
        solver = osqp.OSQP()
        solver.setup(
            Q, model["c"], rows, lower, upper, eps_abs=tol, eps_rel=tol, polishing=polishing,
            max_iter=10**6, verbose=False,
        )  # fmt: skip

        def solve(update: dict[str, Any]) -> Any:
            solver.update(**update)
            return solver.solve(raise_error=False).x

        return _timed(updates, solve)

    return loop


def _steps(sequence: Sequence) -> tuple[list[Change], list[Program]]:
    """The loop is closed once, by cold solves, so that all solvers get the same programs."""
    changes, programs, x = [], [], None
    for k in range(sequence.length):
        changes.append(sequence.change(k, x))
        model: Model = sequence.model | changes[-1] | {"constant": 0.0}
        result = tm.problems.qp(**model, tol=1e-8)
        assert result.status == "converged"
        programs.append(Program(str(k), model, result.objective))
        x = result.x
    return changes, programs


def race(name: str, sequence: Sequence) -> list[str]:
    changes, programs = _steps(sequence)

    def is_right(loop: Loop) -> bool:
        return all(map(is_accurate, programs, loop()[0]))

    loops = {"tmacpy": _tmacpy(sequence.model, changes)}
    assert is_right(loops["tmacpy"])
    for polishing in False, True:
        for tol in 1e-3, 1e-4, 1e-5, 1e-6, 1e-7:
            if is_right(loop := _osqp(sequence.model, changes, tol, polishing)):
                loops[f"{tol:.0e}{', polished' * polishing}"] = loop
                break
    whole, outputs = interleave(loops, 5 if sequence.model["A"].shape[1] < 1000 else 3)
    step = {key: statistics.median(seconds for _, seconds in runs) for key, runs in outputs.items()}
    best = min(step.keys() - {"tmacpy"}, key=step.__getitem__)
    row = [f"{name}; {sequence.length}", *(f"{1e3 * step[key]:.3g}" for key in ("tmacpy", best))]
    row += [best, *(f"{times[best] / times['tmacpy']:.1f}x" for times in (step, whole))]
    note(" ".join(row))
    return row


def batches() -> dict[str, list[Model]]:
    def shaken(masses: int, horizon: int, count: int) -> list[Model]:
        sequence, rng = control(masses, horizon, 0.5), np.random.default_rng(0)
        states = rng.uniform(-1, 1, (count, 2 * masses))
        return [sequence.model | sequence.change(0, x) for x in states]

    return {
        "2,000 states of 3 masses": shaken(3, 10, 2000),
        "1,000 states of 6 masses": shaken(6, 30, 1000),
        "200 states of 20 masses": shaken(20, 30, 200),
        "100 programs of 6 masses that share nothing": [
            control(6, 30, 0, k).model for k in range(100)
        ],
        "30 programs of 20 masses that share nothing": [
            control(20, 30, 0, k).model for k in range(30)
        ],
    }


def run() -> str:
    header = ["sequence; its length", "tmacpy, ms a step", "OSQP", "at the tolerance"]
    header += ["we are faster by", "with the set-up"]
    report = table(header, [race(name, make()) for name, make in SEQUENCES.items()])
    rows = []
    for name, members in batches().items():
        runs = {k: functools.partial(tm.problems.qp_batch, members, threads=k) for k in (1, 2)}
        seconds, outputs = interleave(runs)
        assert all(result.status == "converged" for result in outputs[2][0])
        rows.append([name, f"{seconds[1]:.2f}", f"{seconds[1] / seconds[2]:.2f}x"])
    return report + "\n" + table(["batch", "seconds on 1 thread", "faster on 2 by"], rows)
