"""The TMAC paper's dense experiments: 100 epochs of `arock` on one thread and on two."""

import functools
import statistics
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import tmacpy as tm
from benchmarks.harness import REPEATS, interleave, table
from tmacpy._checks import Vector
from tmacpy.apps._generated import low_rank, portfolio

ASSETS, EPOCHS, PASSES = 5000, 100, 30


def stream(values: Vector, threads: int) -> None:
    """Only reads the array, a part on each thread."""
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        parts = np.array_split(values, threads)
        list(pool.map(lambda part: [np.dot(part, part) for _ in range(PASSES)], parts))


def multiply(threads: int) -> None:
    """Only multiplies matrices that fit the cache: what two cores can give at best."""
    square = np.ones((200, 200))
    with threadpool_limits(1), ThreadPoolExecutor(threads) as pool:
        list(
            pool.map(
                lambda _: [np.dot(square, square)[0, 0] for _ in range(1000 // threads)],
                range(threads),
            )
        )


def run() -> str:
    Q, returns = portfolio(ASSETS, 0)
    problems: dict[str, Callable[..., tm.Result]] = {
        f"portfolio, {mode}": functools.partial(tm.problems.portfolio, Q, returns, 1.0, mode=mode)
        for mode in ("async", "sync")
    }
    for rank in 10, 20, 100:
        problems[f"NMF, k = {rank}"] = functools.partial(
            tm.problems.nmf, low_rank(1000, 0, rank), rank
        )
    options = {"method": "arock", "max_epochs": EPOCHS, "tol": 0, "progress": False}
    runs: dict[tuple[str, int], Callable[[], Any]] = {}
    for threads in 1, 2:
        runs["read", threads] = functools.partial(stream, Q.ravel(), threads)
        runs["multiply", threads] = functools.partial(multiply, threads)
    for name, problem in problems.items():
        for threads in 1, 2:
            runs[name, threads] = functools.partial(problem, threads=threads, **options)
    seconds, results = interleave(runs, 2 * REPEATS - 1)

    rows = []
    for name in problems:
        one, two = ([result.seconds for result in results[name, threads]] for threads in (1, 2))
        traffic = ""
        if name.startswith("portfolio"):  # a check reads Q once, and its columns in use again
            last = results[name, 2][-1]
            passes = EPOCHS + len(last.history) * (1 + last.nonzeros / ASSETS)
            traffic = " and ".join(
                f"{passes * Q.nbytes / np.median(t) / 1e9:.1f}" for t in (one, two)
            )
        ratio = statistics.median(np.divide(one, two))
        rows.append(
            [name, f"{np.median(one):.2f}", f"{np.median(two):.2f}", f"{ratio:.2f}", traffic]
        )
    one, two = ([seconds["read", threads]] for threads in (1, 2))
    traffic = " and ".join(f"{PASSES * Q.nbytes / t[0] / 1e9:.1f}" for t in (one, two))
    rows.append(["only reading Q", "", "", f"{one[0] / two[0]:.2f}", traffic])
    ceiling = seconds["multiply", 1] / seconds["multiply", 2]
    rows.append(["only multiplying", "", "", f"{ceiling:.2f}", ""])
    return table(["problem", "seconds, 1 thread", "2 threads", "speed-up", "GB/s"], rows)
