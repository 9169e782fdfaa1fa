"""f(x) + g(x) and its certificate, where f is known only by its sums over rows.

The duality gap is `fenchel_gap`'s, with no allowance for rounding. Where g leaves a feature free,
or has no dual, the residual decides. It looks at one coordinate at a time, so once it is small, the
gain of a Newton step must confirm it.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg._conjugate_gradients import conjugate_gradients
from tmacpy.linalg._spectrum import ritz_range
from tmacpy.operators import LogisticLoss, Loss
from tmacpy.operators._whole import WholePenalty
from tmacpy.schemes._optimality.fenchel_gap import SummedGap

_BLOW_UP = 1e12
_RIDGE = 1e-18  # of the diagonal; below it, rounding would pass for a gain


class Check(NamedTuple):
    x: Vector
    value: float
    gradient: Vector
    objective: float
    gap: float
    residual: float
    row_gap: float
    """The part of the relative gap that the rows cause."""
    blown_up: bool
    unbounded: bool

    @property
    def error(self) -> float:
        return self.residual if math.isnan(self.gap) else self.gap


class SummedProblem:
    """`sums` is a `RowSums`, or has its methods and adds them up over ranks."""

    def __init__(self, sums: Any, f: Loss, g: WholePenalty, smoothed: bool, tol: float) -> None:
        self._tol = tol
        self.sums, self.g, self.size, self.smoothed = sums, g, f.size, smoothed
        self._free = g.free()
        self.has_gap = f.has_dual and g.has_dual and not self._free.any()
        if self.has_gap:
            self.fenchel = SummedGap(sums, g.g, g.penalized, f.intercept)
        self._may_recede = isinstance(f, LogisticLoss)
        _, self._at_zero, _, slope_sums = sums.evaluate(np.zeros(f.size))
        if self._may_recede and f.intercept and not slope_sums.all():
            raise ValueError(
                "b has one class among the samples of positive weight, so there is no finite "
                "minimizer with an intercept"
            )
        self._separating = np.zeros(f.size)
        """The way downhill in each column that no row opposes."""
        if self._may_recede and self._free.any():
            totals, sizes = sums.columns_along_slopes()
            is_unopposed = np.abs(totals) >= (1 - 1e-12) * sizes
            self._separating[: len(totals)] = -np.sign(totals) * is_unopposed
        self._ceiling, self._last = math.inf, np.zeros(f.size)
        diagonal = sums.majorize()
        if not np.isfinite(diagonal.sum() + self._at_zero):
            raise ValueError("the objective or a column of A overflows doubles; rescale the data")
        curved = diagonal > 1e-290
        self.diagonal = np.where(curved, diagonal, diagonal[curved].min() if curved.any() else 1)
        """Of the largest Hessian."""

    def curvature(self, metric: Vector) -> float:
        """About the least c with Hessian <= c · diag(metric)."""
        self.sums.majorize()
        roots = np.sqrt(metric)
        _, largest = ritz_range(lambda v: self.sums.hessian_product(v / roots) / roots, self.size)
        return largest or 1.0

    def flatness(self) -> float:
        """The rows' curvature at the last check, as a part of the largest."""
        now, largest = self.sums.curvature_sums()
        return max(now / largest, 1e-4) if largest else 1.0

    @functools.cached_property
    def steps(self) -> Vector:
        if self.g.separable:
            return 1 / self.diagonal
        return np.full(self.size, 1 / self.curvature(np.ones(self.size)))

    def forward_backward(self, x: Vector, gradient: Vector) -> Vector:
        return self.g.prox(x - self.steps * gradient, self.steps)

    def check(self, x: Vector) -> Check:
        value, loss, gradient, slope_sums = self.sums.evaluate(x)
        objective = loss + self.g.value(x)
        self._ceiling = min(self._ceiling, _BLOW_UP * (abs(objective) + abs(self._at_zero)))
        if not (objective <= self._ceiling and np.isfinite(gradient).all()):
            return Check(x, value, gradient, objective, math.nan, math.inf, 0, True, False)
        movement = np.sum((self.forward_backward(x, gradient) - x) ** 2 / self.steps)
        # An exact fit ends at the rounding of its rows, not at 0.
        floor = 1e-16 * abs(self._at_zero) or 1e-300
        size = max(abs(objective), floor)
        residual = math.sqrt(movement / (2 * size))
        if residual <= self._tol and self.g.has_dual and not self.has_gap:
            residual = max(residual, self._newton_gain(x, gradient, self._tol * size) / size)
        gap = rows = math.nan
        if self.has_gap:
            total, rows = self.fenchel.at(x, gradient, slope_sums)
            # A loss may be negative, so an objective near 0 is optimal only if the gap agrees.
            exact = abs(objective) <= 1e-12 * floor and abs(total) <= floor
            scale = max(abs(objective), 1e-300)
            gap = 0 if exact else min(abs(total), scale) / scale
            rows = 0 if exact else rows / scale
        return Check(x, value, gradient, objective, gap, residual, rows, False, self._recedes(x))

    def _newton_gain(self, x: Vector, gradient: Vector, enough: float) -> float:
        """½ rᵀH⁻¹r on the coordinates that are off their kinks, by conjugate gradients."""
        lower, upper, slopes, hess = self.g.pieces(x, np.arange(self.size))
        chosen = np.flatnonzero(lower < upper)
        residual, hess = (gradient + slopes + hess * x)[chosen], hess[chosen]
        if not residual.any():
            return 0.0
        diagonal = self.sums.expand(chosen, 0) + hess + _RIDGE * self.diagonal[chosen]
        shift = hess + _RIDGE * diagonal
        least = max(1e-24 * float(residual @ (residual / diagonal)), _RIDGE * enough)
        return conjugate_gradients(
            lambda v: self.sums.hessian_product(v) + shift * v,
            lambda r: r / diagonal,
            residual,
            50 + 2 * min(len(chosen), 200),
            lambda energy, gain: gain > enough or energy <= least,
        )[1]

    def _recedes(self, x: Vector) -> bool:
        """Whether every row gains along the free part of x, its last change, or some columns."""
        if not (self._may_recede and self._free.any()):
            return False
        lines, self._last = [x, x - self._last, self._separating], x
        free = np.append(self._free, True)[: self.size]
        for line in lines:
            line = line * free
            far = x + 1e30 * line  # g may be free on one side only
            if line.any() and np.array_equal(self.g.prox(far, np.ones(self.size))[free], far[free]):
                rise, fall = self.sums.slopes_along(line)
                if rise < 1e-9 * fall:
                    return True
        return False
