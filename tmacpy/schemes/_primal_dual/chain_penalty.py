"""Total variation along a chain, plus l1 ‖x‖₁ and perhaps x >= 0."""

from typing import Any, NamedTuple

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg._chains import Chain
from tmacpy.operators import TotalVariation


class ProxResult(NamedTuple):
    """In the chain's order: x = prox(v), and u, the prox of the total variation alone."""

    v: Vector
    step: float
    u: Vector
    x: Vector


class ChainPenalty(NamedTuple):
    variation: TotalVariation
    chain: Chain
    l1: float
    nonnegative: bool

    def prox(self, v: Vector, step: float) -> ProxResult:
        x = u = self.variation._prox_at(v, step)
        if self.l1:
            x = u - u.clip(-step * self.l1, step * self.l1)
        return ProxResult(v, step, u, np.maximum(x, 0) if self.nonnegative else x)

    def segments(self, point: ProxResult) -> tuple[Any, Any]:
        """Where each run of fused entries begins, and whether it moves with v.

        The prox's derivative averages over each run that does, and is 0 elsewhere.
        """
        cuts = (point.u[1:] != point.u[:-1]) | (self.chain.gains == 0)
        starts = np.flatnonzero(np.append(True, cuts))
        return starts, (point.x[starts] != 0) | (not (self.l1 or self.nonnegative))

    def write(
        self, point: ProxResult, x: Vector, subgradient: Vector, w: Vector, y: Vector
    ) -> None:
        """In the order of K: x, a subgradient of the separable part, w = K x, and y ∈ ∂h(w)."""
        order, links, rows, gains = self.chain
        x[order], subgradient[order] = point.x, 0
        if point.x is not point.u:
            subgradient[order] = (point.u - point.x) / point.step
        w[:] = y[:] = 0
        w[rows] = (gains * np.diff(point.x))[links]
        y[rows] = self.variation._multipliers(point.v, point.u, point.step)[links] / gains[links]
