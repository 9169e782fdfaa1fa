"""The polytope x >= 0, Σ x <= 1 (or = 1), returnsᵀx >= least."""

import numpy as np

from tmacpy._checks import Vector
from tmacpy.operators._proximable.simplex import on_simplex

_SINGLE = 2.0**-23  # the rounding of returns in float32


class Allocations:
    """The return is lowered to the highest, or to an asset's that misses it by a rounding."""

    def __init__(self, returns: Vector, asked: float, full: bool) -> None:
        self.asked, self.full = asked, full
        corners = returns if full else np.append(returns, 0.0)  # cash is one more asset
        self.highest = float(corners.max())
        rounding = 1e-14 * np.abs(returns).max()
        self.reachable = bool(asked <= self.highest + rounding + _SINGLE * abs(self.highest))
        nearly = corners[(asked - rounding <= corners) & (corners < asked)]
        self.least = float(nearly.min(initial=min(asked, self.highest)))
        self.binds = bool(corners.min() < self.least)
        self.returns = returns
        self._surplus = (corners - self.least) / (np.ptp(corners) or 1)

    def nearest(self, v: Vector) -> Vector:
        """The projection: that of v + μ · returns on the budget, for the least μ >= 0 that will do.

        The return is piecewise linear in μ, so secants end exactly.
        """
        if self._surplus.max() == 0:  # only the best assets are allowed
            best = np.where(self._surplus[: len(v)] == 0, v, -np.inf)
            return self._on_budget(best, self.full or self.least > 0)
        direction = self._surplus[: len(v)] - (0 if self.full else self._surplus[-1])
        low, below = 0.0, self._on_budget(v, self.full)
        high = self._shortfall(below)
        if high <= 0:
            return below
        while self._shortfall(above := self._on_budget(v + high * direction, self.full)) > 0:
            low, below, high = high, above, 4 * high
        for turn in range(200):
            same_budget = (below.sum() < 1 - 1e-12) == (above.sum() < 1 - 1e-12)
            if same_budget and np.array_equal(below > 0, above > 0):  # both on one linear piece
                break
            lack, spare = self._shortfall(below), -self._shortfall(above)
            middle = low + (high - low) * (0.5 if turn % 2 else lack / (lack + spare))
            point = self._on_budget(v + middle * direction, self.full)
            if self._shortfall(point) > 0:
                low, below = middle, point
            else:
                high, above = middle, point
            if abs(self._shortfall(point)) < 1e-15:
                return point
        lack, spare = self._shortfall(below), -self._shortfall(above)
        return below + lack / (lack + spare) * (above - below)

    def without_traces(self, x: Vector) -> Vector | None:
        """x with its tiny weights spread over the others, if it has any and can spare them."""
        kept = np.where(x > 1e-9 * x.max(), x, 0)
        if np.array_equal(kept, x):
            return None
        kept *= x.sum() / kept.sum()
        return kept if self._shortfall(kept) <= 1e-15 else None

    def least_cost(self, cost: Vector) -> float:
        """min costᵀy. A best y mixes one asset with a surplus and one without, found in turn."""
        cost = cost if self.full else np.append(cost, 0.0)
        rich = self._surplus >= 0
        poor = ~rich & (cost < cost[rich].min())
        if not poor.any():
            return float(cost[rich].min())
        rich_cost, spare = cost[rich], self._surplus[rich]
        poor_cost, lack = cost[poor], -self._surplus[poor]
        i, best = int(rich_cost.argmin()), np.inf
        while True:
            j = int(((poor_cost * spare[i] + rich_cost[i] * lack) / (spare[i] + lack)).argmin())
            mixes = (poor_cost[j] * spare + rich_cost * lack[j]) / (spare + lack[j])
            i = int(mixes.argmin())
            if not mixes[i] < best:
                break
            best = mixes[i]
        # By duality, any price of the return gives a bound; that of the last pair is tight.
        prices = [(rich_cost[i] - poor_cost[j]) / (spare[i] + lack[j])]
        prices.append(((best - poor_cost) / lack).max())
        return max(float((cost - max(price, 0) * self._surplus).min()) for price in prices)

    def _shortfall(self, x: Vector) -> float:
        cash = 0 if self.full else (1 - x.sum()) * self._surplus[-1]
        return float(-self._surplus[: len(x)] @ x - cash)

    @staticmethod
    def _on_budget(v: Vector, full: bool) -> Vector:
        kept = np.maximum(v, 0)
        return kept if not full and kept.sum() <= 1 else on_simplex(v)
