"""Each vector path that this CPU can run, against the plain one."""

import functools
import os
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import scipy.sparse as sp

from benchmarks.harness import interleave, table
from tmacpy.linalg import simd_paths
from tmacpy.operators import LogisticLoss


def run() -> str:
    rng = np.random.default_rng(0)
    dense = rng.standard_normal((400, 2000)).T
    sparse = sp.random_array((25_000, 400), density=0.1, rng=rng, format="csc")
    loops: dict[str, tuple[Any, int, Callable[[Any, Any], Any]]] = {
        "dense dot": (dense, 0, lambda f, v: f.matrix.rmatvec(v)),
        "dense axpy": (dense, 1, lambda f, v: f.matrix.matvec(v)),
        "sparse dot": (sparse, 0, lambda f, v: f.matrix.rmatvec(v)),
        "sparse axpy": (sparse, 1, lambda f, v: f.matrix.matvec(v)),
        "logistic gradient of one column": (dense.reshape(-1, 1)[:8000], 1, LogisticLoss.gradient),
    }
    rows = []
    for name, (A, axis, loop) in loops.items():
        runs, operand = {}, rng.standard_normal(A.shape[axis])
        for path in simd_paths():
            with mock.patch.dict(os.environ, TMACPY_SIMD=path):
                runs[path] = functools.partial(loop, LogisticLoss(A, np.ones(A.shape[0])), operand)
        seconds, _ = interleave(runs, 301)
        rows.append([name, *(f"{seconds['plain'] / t:.2f}" for t in seconds.values())])
    return table(["speed over the plain path", *simd_paths()], rows)
