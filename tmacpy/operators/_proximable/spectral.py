"""Functions of a matrix's singular values or eigenvalues. The matrix is stored by rows.

The prox of each keeps the singular vectors or eigenvectors, and applies the prox of a function of
vectors to the spectrum (Lewis, 1995 and 1996).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.operators._proximable.box import NonNegative
from tmacpy.operators._proximable.convex_penalties import LogBarrier
from tmacpy.operators._proximable.l1 import L1
from tmacpy.operators._proximable.simplex import L1Ball
from tmacpy.operators._proximable.vector_penalty import VectorPenalty
from tmacpy.operators.interface import Proximable

Shape = tuple[int, int]

# From XᵀX, a singular value σ has the error ε σ₁² / σ. That serves where all under this part of σ₁
# go to 0, and takes a third of the time.
_LEAST_THRESHOLD = 3e-3
_ASYMMETRY = 1e-9  # relative, as for the sets


class _Spectral(VectorPenalty):
    """`prox(g, X, step)` is the matrix's prox for the function g of its spectrum."""

    def __init__(
        self,
        g: Proximable,
        shape: Shape,
        prox: Callable[[Proximable, Any, float], Any],
        value: Callable[[Proximable, Any], float],
    ) -> None:
        self.shape = shape
        super().__init__(
            partial(_on_finite, prox, g, shape),
            None if g.is_set else lambda x: value(g, x.reshape(shape)),
            size=shape[0] * shape[1],
            is_set=g.is_set,
            is_convex=True,
        )

    def __repr__(self) -> str:
        numbers = [f"{getattr(self, name):g}, " for name in ("lam", "radius") if name in vars(self)]
        return f"{type(self).__name__}({''.join(numbers)}{self.shape})"


class NuclearNorm(_Spectral):
    """The nuclear norm of a matrix, lam times the sum of its singular values.

    Parameters
    ----------
    lam : float
        The strength of the penalty, at least 0.
    shape : tuple of int
        The rows and columns of the matrix, which x holds row after row.

    Examples
    --------
    >>> g = tm.operators.NuclearNorm(1, (2, 2))
    >>> g.value([3, 0, 0, -0.5]), g.prox()([3, 0, 0, -0.5]).round(3).tolist()
    (3.5, [2.0, 0.0, 0.0, 0.0])
    """

    def __init__(self, lam: float, shape: Shape) -> None:
        self.lam = _checks.number("lam", lam)
        super().__init__(L1(self.lam), _checked(shape), _singular_prox, _singular_value)


class NuclearBall(_Spectral):
    """The matrices whose singular values sum to at most a radius.

    Parameters
    ----------
    radius : float
        The radius, at least 0.
    shape : tuple of int
        The rows and columns of the matrix, which x holds row after row.

    Examples
    --------
    >>> tm.operators.NuclearBall(3, (2, 2)).prox()([3, 0, 0, 2]).round(3).tolist()
    [2.0, 0.0, 0.0, 1.0]
    """

    def __init__(self, radius: float, shape: Shape) -> None:
        self.radius = _checks.number("radius", radius)
        super().__init__(L1Ball(self.radius), _checked(shape), _singular_prox, _singular_value)


class PSDCone(_Spectral):
    """The symmetric positive semidefinite matrices.

    Parameters
    ----------
    shape : tuple of int
        (n, n). x holds all n² entries, row after row.

    Examples
    --------
    >>> tm.operators.PSDCone((2, 2)).prox()([0, 2, 2, 0]).round(3).tolist()
    [1.0, 1.0, 1.0, 1.0]
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__(NonNegative(), _checked(shape, square=True), _eigen_prox, _eigen_value)


class LogDeterminant(_Spectral):
    """The barrier −lam log det X, which is infinite unless X is symmetric and positive definite.

    Parameters
    ----------
    lam : float
        The strength of the barrier, above 0.
    shape : tuple of int
        (n, n). x holds all n² entries, row after row.

    Examples
    --------
    >>> g = tm.operators.LogDeterminant(4, (2, 2))
    >>> g.prox()([0, 0, 0, 3]).round(3).tolist()  # the positive roots of x² − v x − 4
    [2.0, 0.0, 0.0, 4.0]
    """

    _constrains = True

    def __init__(self, lam: float, shape: Shape) -> None:
        self.lam = _checks.number("lam", lam, positive=True)
        shape = _checked(shape, square=True)
        super().__init__(LogBarrier(self.lam), shape, _eigen_prox, _eigen_value)


def _checked(shape: Any, square: bool = False) -> Shape:
    if np.shape(shape) != (2,):
        raise ValueError(f"shape must be a pair (rows, columns), not {shape!r}")
    rows, columns = (_checks.integer("shape", length, 1) for length in shape)
    if square:
        _checks.square("shape", (rows, columns))
    return rows, columns


def _on_finite(
    prox: Callable[..., Any], g: Proximable, shape: Shape, v: Vector, step: float
) -> Any:
    """LAPACK refuses NaN, which must pass through, so that the solve ends as diverged."""
    if not np.isfinite(v).all():
        return np.full(len(v), np.nan)
    return prox(g, v.reshape(shape), step).ravel() + 0.0  # which turns −0 into 0


def _singular_prox(g: Proximable, X: Any, step: float) -> Any:
    if X.shape[0] < X.shape[1]:
        return _singular_prox(g, X.T, step).T
    size = np.abs(X).max() or 1.0
    scaled = X / size
    squares, V = np.linalg.eigh(scaled.T @ scaled)
    values = size * np.sqrt(squares.clip(0))
    shrunk = g._project(values, step)
    if values[-1] - shrunk[-1] > _LEAST_THRESHOLD * values[-1]:
        kept = shrunk > 0
        return (X @ V[:, kept]) * (shrunk[kept] / values[kept]) @ V[:, kept].T
    U, values, Vt = np.linalg.svd(X, full_matrices=False)
    shrunk = g._project(values, step)
    return X if np.array_equal(shrunk, values) else U * shrunk @ Vt


def _singular_value(g: Proximable, X: Any) -> float:
    return g._value(np.linalg.svd(X, compute_uv=False)) if np.isfinite(X).all() else math.nan


def _eigen_prox(g: Proximable, X: Any, step: float) -> Any:
    """The nearest symmetric matrix is the symmetric part."""
    values, V = np.linalg.eigh(X / 2 + X.T / 2)
    shrunk = g._project(values, step)
    half = V[:, shrunk > 0] * np.sqrt(shrunk[shrunk > 0])
    return half @ half.T


def _eigen_value(g: Proximable, X: Any) -> float:
    if not np.isfinite(X).all():
        return math.nan
    if np.abs(X - X.T).max() > _ASYMMETRY * np.abs(X).max():
        return math.inf
    return g._value(np.linalg.eigvalsh(X))
