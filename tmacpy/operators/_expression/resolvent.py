"""The prox of a quadratic function: v ↦ (I + step H)⁻¹ (v − step ∇f(0)), factorized once."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.operators._expression.algebra import Leaf
from tmacpy.operators._smooth.quadratic import Quadratic
from tmacpy.operators._smooth.row_sums import Rows
from tmacpy.operators.interface import Loss, Smooth


class Resolvent(Leaf):
    kind = "resolvent"

    def __init__(self, function: Smooth, step: object) -> None:
        if not function.quadratic:
            raise TypeError(f"{function} has no prox, since it is not quadratic; use its forward")
        self.function = function
        self.step = step = _checks.number("step", step, positive=True)
        self._shift = step * function.gradient(np.zeros(function.size))
        matrix = function.matrix._array()
        if isinstance(function, Quadratic):
            self._solve = _inverse_of_one_plus(step * matrix)
            return
        if function.intercept:
            ones = np.ones((matrix.shape[0], 1))
            matrix = sp.hstack([matrix, ones]) if sp.issparse(matrix) else np.hstack([matrix, ones])
        hess = Rows(function).bounds()[:, None] if isinstance(function, Loss) else 1.0
        root = matrix * np.sqrt(step * hess)  # step H = rootᵀ root
        root = root.tocsc() if sp.issparse(root) else root
        if root.shape[0] >= root.shape[1]:
            self._solve = _inverse_of_one_plus(root.T @ root)
        else:  # Woodbury's identity
            inner = _inverse_of_one_plus(root @ root.T)
            self._solve = lambda v: v - root.T @ inner(root @ v)

    def _map(self, v: Vector) -> Vector:
        return self._solve(v - self._shift)


def _inverse_of_one_plus(matrix: Any) -> Callable[[Vector], Vector]:
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse.linalg import splu

    size = matrix.shape[0]
    try:
        if sp.issparse(matrix) and matrix.nnz < size * size / 20:
            return splu(sp.csc_array(sp.eye_array(size) + matrix), "MMD_AT_PLUS_A").solve
        factor = cho_factor(np.eye(size) + matrix)
    except (np.linalg.LinAlgError, RuntimeError):
        raise ValueError("the prox does not exist: f is not convex, or step is too large") from None
    return lambda v: cho_solve(factor, v, check_finite=False)
