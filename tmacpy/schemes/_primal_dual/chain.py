"""Least squares with total variation along a chain, through the exact prox of the penalty.

The penalty is G(x) = lam ‖K x‖₁ + l1 ‖x‖₁, perhaps with x >= 0. Its prox is that of the total
variation and then that of the separable part, which keeps equal neighbours equal. So denoising is
one prox. A regression is in `chain_newton`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg._chains import Chain
from tmacpy.operators import L1, LinearMap, NonNegative, SquaredDistance, SquareLoss, TotalVariation
from tmacpy.schemes._primal_dual.chain_iteration import ChainIteration
from tmacpy.schemes._primal_dual.chain_newton import ChainNewton
from tmacpy.schemes._primal_dual.chain_penalty import ChainPenalty
from tmacpy.schemes._primal_dual.coupled import Coupled
from tmacpy.schemes._scheme import Settings

_NS_PER_ENTRY, _NEWTON_STEPS = 80.0, 40


class Fidelity(NamedTuple):
    """½ ‖A x − b‖² + l1 ‖x‖₁, perhaps with x >= 0. Without a `loss`, A is the identity."""

    b: Vector
    loss: SquareLoss | None = None
    l1: float = 0.0
    nonnegative: bool = False

    def functions(self) -> tuple[SquareLoss | None, Any]:
        """As f and g."""
        if self.loss is None:
            return None, SquaredDistance(self.b, l1=self.l1)
        return self.loss, NonNegative() if self.nonnegative else L1(self.l1) if self.l1 else None


class ChainProx(Coupled):
    """Minimizes a `Fidelity` plus lam ‖K x‖₁, where K takes the differences along a chain."""

    extrapolated = False

    def __init__(self, fidelity: Fidelity, lam: float, K: LinearMap, chain: Chain) -> None:
        super().__init__(*fidelity.functions(), L1(lam), K, "full")
        weights = np.abs(chain.gains)
        variation = TotalVariation(lam, None if np.all(weights == 1) else weights)
        self._fidelity = fidelity
        self._penalty = ChainPenalty(variation, chain, fidelity.l1, fidelity.nonnegative)

    def cost(self) -> float:
        """The expected nanoseconds: of one prox, or of the Newton steps' passes over A."""
        if self.f is None:
            return _NS_PER_ENTRY * self.size
        return _NEWTON_STEPS * (_NS_PER_ENTRY * self.size + 3 * self.f.matrix.nnz)

    def work(self, size: int) -> int:
        return 0 if self.f is None else self.f.matrix.nnz

    def _iteration(self, x: Vector, settings: Settings) -> ChainIteration:
        start, b = x[: self.size].copy(), self._fidelity.b
        method: Any
        if self.f is None:
            method = _Denoising(self._penalty, b, start, x[self.size :].copy())
        else:
            method = ChainNewton(self.f, b, self._penalty, start, settings)
        return ChainIteration(self, x, settings.team, method)


class _Denoising:
    def __init__(self, penalty: ChainPenalty, b: Vector, x0: Vector, y0: Vector) -> None:
        self._penalty, self._b, self._start = penalty, b, (x0, y0)
        self._is_solved = False

    def step(self) -> bool:
        self._is_solved = True
        return True

    def write(self, x: Vector, subgradient: Vector, w: Vector, y: Vector) -> None:
        penalty = self._penalty
        if self._is_solved:
            penalty.write(penalty.prox(self._b[penalty.chain.order], 1), x, subgradient, w, y)
        else:  # every feasible y is a subgradient at w = 0
            x[:], w[:], subgradient[:] = self._start[0], 0, 0
            np.clip(self._start[1], -penalty.variation.lam, penalty.variation.lam, out=y)
            if penalty.l1:
                subgradient[:] = penalty.l1 * np.sign(x)
        subgradient += x - self._b
