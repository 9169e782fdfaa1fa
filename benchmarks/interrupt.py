"""From Ctrl-C to the returned result."""

import os
import signal
import threading
import time
from typing import Any

import numpy as np

import tmacpy as tm
from benchmarks.harness import imdb, table
from datasets.generate import correlated


def latency(A: Any, b: Any, delay: float, **options: Any) -> float:
    pressed = []

    def press() -> None:
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    threading.Timer(delay, press).start()
    result = tm.problems.l1_logistic(A, b, 0.1, tol=0, max_epochs=10**9, progress=False, **options)
    assert result.status == "interrupted"
    return time.perf_counter() - pressed[0]


def run() -> str:
    dense, targets = correlated(20_000, 2_000, 0.9)
    problems = {"imdb-bigram": imdb(), "dense 20,000 x 2,000": (dense, targets > 0)}
    rows = []
    for name, problem in problems.items():
        for method in "auto", "arock":
            worst = max(
                latency(*problem, delay, method=method, threads=threads)
                for threads in (1, 8)
                for delay in np.linspace(0.4, 4, 5)
            )
            rows.append([name, method, f"{worst:.2f}"])
    return table(["data", "method", "worst seconds of 10 presses"], rows)
