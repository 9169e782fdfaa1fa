"""`stress.py COUNT` solves on more threads than cores, and checks each `converged` in NumPy."""

import faulthandler
import sys
from collections import Counter

import numpy as np
import scipy.sparse as sp
from reference import KERNELS, LOSSES, PROBLEMS, duality_gap, example

import tmacpy as tm
from datasets.generate import text_like
from tmacpy._native.machine import usable_cores
from tmacpy.operators import L1, Box
from tmacpy.schemes import FISTA, DavisYin, ProxASAGA

HUNG_SECONDS = 120


def linear_model(rng, options):
    loss, method = rng.choice(list(PROBLEMS)), rng.choice(["auto", "arock"])
    A, b = example(loss, *rng.integers(20, 200, 2), rng.uniform(0, 0.8), options["seed"])
    if rng.random() < 0.4:
        A, b = text_like(int(rng.integers(200, 4000)), 3000, 40, options["seed"])
    lam = np.abs(A.T @ b).max() * rng.uniform(0.02, 0.3)
    result = PROBLEMS[loss](A, b, lam, method=method, **options)
    return result, duality_gap(loss, A, b, lam, result.x) <= 1.01e-6


def scheme(rng, options):
    A, b = example("logistic", 80, 20, 0.2, options["seed"])
    f, g = LOSSES["logistic"](sp.csr_array(A), b), L1(2.0)
    kind = [ProxASAGA, FISTA, lambda f, g: DavisYin(f, Box(-50, 50), g)][rng.integers(3)]
    result = tm.solve(kind(f, g), **options)
    return result, duality_gap("logistic", A, b, 2.0, result.x) <= 1e-4


def svm(rng, options):
    A, b = text_like(int(rng.integers(50, 2000)), 500, 20, options["seed"])
    result, best = tm.problems.svm(A, b, **options), tm.problems.svm(A, b, tol=1e-9, threads=1)
    value = np.maximum(0, 1 - b * (A @ result.x)).sum() + result.x @ result.x / 2
    return result, value <= best.objective * (1 + 1.01e-6)


def jacobi(rng, options):
    A, b = sp.random_array((300, 300), density=0.05, rng=rng), rng.standard_normal(300)
    A = A + sp.diags_array(A.sum(axis=1) + 1)
    result = tm.problems.jacobi(A, b, **options)
    return result, np.linalg.norm(A @ result.x - b) <= 1.01e-6 * np.linalg.norm(b)


def nmf(rng, options):
    A = rng.random((150, 60))
    result = tm.problems.nmf(A, 2, **options)
    return result, np.isclose(np.sum((A - result.W @ result.H) ** 2), result.objective)


def main(count):
    endings, cases = Counter(), [linear_model, scheme, linear_model, svm, jacobi, nmf]
    for seed in range(count):
        rng, case = np.random.default_rng(seed), cases[seed % len(cases)]
        options = {
            "threads": min(usable_cores() * int(rng.integers(2, 9)), 256),
            "mode": str(rng.choice(["async", "async", "locked", "sync"])),
            "kernel": str(rng.choice(KERNELS)),
            "sharing": str(rng.choice(["lanes", "atomic"])),
            "max_epochs": 1000,
            "seed": seed,
        }
        faulthandler.dump_traceback_later(HUNG_SECONDS, exit=True)
        result, right = case(rng, options | {"progress": False})
        assert result.status in ("converged", "max_epochs"), (case.__name__, options, result)
        assert right or result.status != "converged", (case.__name__, options, result)
        endings[str(result.status)] += 1
    faulthandler.cancel_dump_traceback_later()
    assert endings["converged"] > 0.7 * count, endings
    return endings


if __name__ == "__main__":
    print(f"No hang, and no false convergence: {dict(main(int(sys.argv[1])))}")
