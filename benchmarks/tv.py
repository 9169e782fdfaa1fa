"""Isotropic TV denoising of a 512 x 512 photograph, against scikit-image and PyProximal."""

import functools
from collections.abc import Callable

import numpy as np
import pylops
import pyproximal
import skimage

import tmacpy as tm
from benchmarks.harness import interleave, table
from tmacpy._checks import Vector

LAM, NOISE, PATIENCE = 0.1, 0.1, 25.0
ACCURACIES = 1e-2, 1e-3, 1e-4


def objective(image: Vector, x: Vector) -> float:
    x = x.reshape(image.shape)
    down, right = np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])
    return float(np.sum((x - image) ** 2) / 2 + LAM * np.hypot(down, right).sum())


def solvers(image: Vector) -> dict[str, Callable[[int], Vector]]:
    """Each runs for a given number of iterations."""
    gradient = pylops.Gradient(image.shape, kind="forward", edge=False)

    def primal_dual(iterations: int) -> Vector:
        step = 0.05  # the best of 0.02, 0.05, 0.1 and 0.2
        return pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.L2(b=image.ravel()), pyproximal.L21(ndim=2, sigma=LAM), gradient,
            x0=image.ravel(), tau=step, mu=1 / (8 * step), niter=iterations,
        )  # fmt: skip

    return {
        "tmacpy": lambda n: tm.problems.tv_denoise(image, LAM, max_epochs=n, progress=False).x,
        "scikit-image": lambda n: skimage.restoration.denoise_tv_chambolle(
            image, LAM, eps=0, max_num_iter=n
        ),
        "PyProximal, TV": lambda n: pyproximal.TV(image.shape, LAM, niter=n, rtol=0).prox(
            image.ravel(), 1.0
        ),
        "PyProximal, PrimalDual": primal_dual,
    }


def run() -> str:
    image = skimage.data.camera() / 255
    image += NOISE * np.random.default_rng(0).standard_normal(image.shape)
    best = tm.problems.tv_denoise(image, LAM, tol=1e-7, progress=False)
    runs = {}
    for name, solve in solvers(image).items():
        iterations, wanted = 4, list(ACCURACIES)
        while wanted:  # the fewest iterations that will do, to within a fifth
            seconds, outputs = interleave({0: functools.partial(solve, iterations)}, 1)
            error = objective(image, outputs[0][0]) / best.objective - 1
            while wanted and error <= wanted[0]:
                runs[name, wanted.pop(0)] = functools.partial(solve, iterations)
            if seconds[0] > PATIENCE:
                break
            iterations += 1 + iterations // (5 if wanted and error < 4 * wanted[0] else 2)
    medians, _ = interleave(runs, 3)
    rows = [
        [
            name,
            *(
                f"{medians[name, a]:.2f}" if (name, a) in runs else f"over {PATIENCE:.0f}"
                for a in ACCURACIES
            ),
        ]
        for name in solvers(image)
    ]
    return table(["seconds to", *(f"{accuracy:.0e}" for accuracy in ACCURACIES)], rows)
