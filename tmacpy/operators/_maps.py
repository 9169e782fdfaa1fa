"""Forward and backward operators, as maps of NumPy vectors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector

if TYPE_CHECKING:
    from tmacpy.linalg import Matrix
    from tmacpy.operators.interface import Loss, Penalty


class Forward:
    """x ↦ x − step · ∇f(x)"""

    def __init__(self, function: Loss, step: ArrayLike) -> None:
        self.function = function
        self.step = _checks.steps(step, function.size)

    def __call__(self, x: ArrayLike) -> Vector:
        x = _checks.vector("x", x, self.function.size)
        return x - self.step * self.function.gradient(x)


class Backward:
    """v ↦ argmin g(x) + ‖x − v‖² / (2 step)"""

    def __init__(self, function: Penalty, step: ArrayLike) -> None:
        self.function = function
        self.step = _checks.steps(step, function.size)

    def __call__(self, v: ArrayLike) -> Vector:
        size = len(self.step) if isinstance(self.step, np.ndarray) else self.function.size
        v = _checks.vector("v", v, size)
        return self.function._prox(v, np.full(len(v), self.step))


def spectral_bound(matrix: Matrix, weights: Vector | None, intercept: bool) -> float:
    """The largest eigenvalue of Aᵀ diag(weights) A, with a column of ones for an intercept."""
    from scipy.sparse.linalg import LinearOperator, eigsh

    n = matrix.shape[1]
    size = n + intercept

    def normal_product(x: Vector) -> Vector:
        rows = matrix.matvec(x[:n]) + x[n:].sum()
        rows = rows if weights is None else weights * rows
        return np.append(matrix.rmatvec(rows), rows.sum())[:size]

    start = np.random.default_rng(0).standard_normal(size)
    image = normal_product(start)
    if size == 1 or not image.any():
        return float(image[0] / start[0])
    operator = LinearOperator((size, size), matvec=normal_product, dtype=np.float64)
    return float(eigsh(operator, k=1, v0=start, tol=1e-10, return_eigenvectors=False)[0])
