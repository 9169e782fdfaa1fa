"""min ½ ‖A x − b‖² + G(x) by the proximal point method, with Newton steps on its dual.

The proximal step of length σ from a center c is x(ξ) = prox_{σG}(c − σ Aᵀξ), at the root of

    F(ξ) = ξ − (A x(ξ) − b),

which is the gradient of a strongly convex function. The derivative of the prox is S Sᵀ, where S has
a unit column for each run of fused entries. So F' = I + σ B Bᵀ for B = A S, which has few columns.
An epoch is a Newton step with a line search. Once ‖F‖ <= 2 ‖x − c‖ / √σ, the center moves to x and
σ grows. The number of steps depends far less on the condition of A than in a gradient method.

This is the semismooth Newton augmented Lagrangian method of Li, Sun and Toh.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from tmacpy._checks import Vector
from tmacpy.linalg._conjugate_gradients import conjugate_gradients
from tmacpy.operators import Smooth
from tmacpy.schemes._primal_dual.chain_penalty import ChainPenalty
from tmacpy.schemes._scheme import Settings

_EPSILON = float(np.finfo(float).eps)
_INEXACTNESS = 4
_WORST_CONDITION = 1e13  # of F'
# Of σ, by the Newton steps that the last center took: a large σ makes the line searches short.
_GROWTH = (5, 2, 2, *[1.2] * 5, *[1] * 21, 0.3)
_LONGEST_FACTORIZATION = 4e9  # multiply-adds
_ITERATIVE_WORK = 3000  # those of a factorization that take as long as CG does for each nonzero


class ChainNewton:
    """Vectors of the length of x are in the chain's order."""

    def __init__(
        self, f: Smooth, b: Vector, penalty: ChainPenalty, x0: Vector, settings: Settings
    ) -> None:
        self._A, self._b, self._penalty, self._team = f.matrix, b, penalty, settings.team
        self._order = np.arange(f.size)[penalty.chain.order]
        A, (m, n) = f.matrix._array(), f.matrix.shape
        is_tall = not sp.issparse(A) and n <= m and n * n * m / 2 <= _LONGEST_FACTORIZATION
        self._gram = A.T @ A if is_tall else None
        squares = f.coordinate_lipschitz
        self._least_sigma = 1 / (squares.sum() or 1)
        self._lipschitz = squares.max() or 1
        self._xi = self._times(x0[self._order]) - b
        self._gradient = self._transposed(self._xi)
        self._recenter(x0[self._order], self._least_sigma)
        self._offered = self._point

    def write(self, *vectors: Vector) -> None:
        self._penalty.write(self._offered, *vectors)

    def step(self) -> bool:
        self._search(self._direction())
        self._offered = point = self._point
        self._steps += 1
        move = (point.x - self._center) / math.sqrt(point.step)  # in the units of F
        is_near = _INEXACTNESS * (move @ move) >= self._F @ self._F
        if not is_near and self._steps < len(_GROWTH):
            return self._steps % 4 == 0  # rounding may keep F above a move that is nearly 0
        self._gradient = self._transposed(self._xi)
        sigma = min(_GROWTH[self._steps - 1] * point.step, _WORST_CONDITION / self._lipschitz)
        # The prox's argument is rounded by ε σ ‖Aᵀξ‖, and A passes that on to F.
        noise = _EPSILON * sigma * math.sqrt(self._lipschitz) * self._gradient
        if noise @ noise > move @ move:
            sigma = _GROWTH[-1] * point.step
        self._recenter(point.x, max(sigma, self._least_sigma))
        return True

    def _recenter(self, center: Vector, sigma: float) -> None:
        self._center, self._steps = center, 0
        self._point = self._penalty.prox(center - sigma * self._gradient, sigma)
        self._F = self._xi + self._b - self._times(self._point.x)

    def _direction(self) -> Vector:
        """−(I + σ B Bᵀ)⁻¹ F, by the smaller of the two Gram matrices, or by conjugate gradients."""
        starts, moves = self._penalty.segments(self._point)
        if not moves.any():
            return -self._F
        n, sigma = len(self._order), self._point.step
        lengths = np.diff(starts, append=n)
        entries = np.repeat(np.sqrt(sigma / lengths), lengths)
        S = sp.csr_array((entries, self._order, np.append(starts, n)), shape=(len(starts), n))
        S, A = S if moves.all() else S[moves], self._A._array()
        if self._gram is not None and (solve := _shifted_solver(S @ (S @ self._gram).T)):
            return A @ (S.T @ solve(S @ (A.T @ self._F))) - self._F
        Bt = S @ A.T
        k, m = Bt.shape
        solve = _shifted_gram_solver(Bt if k <= m else Bt.T)
        if solve is None:
            return self._iterate(Bt)
        return Bt.T @ solve(Bt @ self._F) - self._F if k <= m else -solve(self._F)

    def _iterate(self, Bt: Any) -> Vector:
        B, target = Bt.T, 1e-3 * float(self._F @ self._F)
        return conjugate_gradients(
            lambda v: v + B @ (Bt @ v), lambda r: r, -self._F, 500,
            lambda energy, gain: energy <= target or self._team.stopped,
        )[0]  # fmt: skip

    def _search(self, d: Vector) -> None:
        """Along d, until the slope dᵀF has nearly vanished, by regula falsi (Illinois)."""
        start, image = self._point, self._transposed(d)
        first, squared = float(d @ self._F), float(d @ d)
        low, high, at_low, at_high, t, side = 0.0, 1.0, first, 0.0, 1.0, 0
        for _ in range(20):
            self._point = self._penalty.prox(start.v - t * start.step * image, start.step)
            slope, taken = first + t * squared - float(image @ (self._point.x - start.x)), t
            if not first < 0 or abs(slope) <= -0.1 * first or (t == 1 and slope < 0):
                break
            if slope < 0:
                low, at_low, at_high, side = t, slope, at_high / (2 if side < 0 else 1), -1
            else:
                high, at_high, at_low, side = t, slope, at_low / (2 if side > 0 else 1), 1
            t = low + (high - low) * at_low / (at_low - at_high)
        self._xi = self._xi + taken * d
        self._F = self._xi + self._b - self._times(self._point.x)

    def _times(self, u: Vector) -> Vector:
        x = np.empty(len(u))
        x[self._order] = u
        return self._A._multiply(x, self._team)

    def _transposed(self, xi: Vector) -> Vector:
        return self._A._multiply(xi, self._team, transposed=True)[self._order]


def _shifted_gram_solver(C: Any) -> Any:
    """r ↦ (I + C Cᵀ)⁻¹ r by a dense or banded Cholesky factor; None if that takes too long."""
    k, m = C.shape
    if sp.issparse(C) and 10 * C.nnz > k * m:
        C = C.toarray()
    if not sp.issparse(C):
        return _shifted_solver(C @ C.T) if k * k * m / 2 <= _LONGEST_FACTORIZATION else None
    C = sp.csr_array(C)
    counts = np.bincount(C.indices).astype(float)
    if 100 * counts @ counts > _LONGEST_FACTORIZATION:  # a sparse product is that much slower
        return None
    gram = (C @ C.T).tocoo()
    below = gram.row - gram.col
    width = int(below.max(initial=0))
    if k * width**2 / 2 > min(_LONGEST_FACTORIZATION, _ITERATIVE_WORK * C.nnz):
        return None
    band, lower = np.zeros((width + 1, k), order="F"), below >= 0
    band[below[lower], gram.col[lower]] = gram.data[lower]
    band[0] += 1
    factor, failed = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
    return None if failed else lambda r: lapack.dpbtrs(factor, r, lower=True)[0]


def _shifted_solver(gram: Vector) -> Any:
    """r ↦ (I + gram)⁻¹ r. It overwrites `gram`."""
    gram.flat[:: len(gram) + 1] += 1
    factor, failed = lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
    return None if failed else lambda r: lapack.dpotrs(factor, r, lower=True)[0]
