"""min ½ xᵀQx over the allowed portfolios, by Davis-Yin splitting, with its gap."""

import numpy as np
from numpy.typing import ArrayLike

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._convexity import convex_curvature
from tmacpy.operators import (
    Halfspace,
    Hyperplane,
    Identity,
    LowRank,
    NonNegative,
    Quadratic,
    TwoHalfspaces,
)
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes._fixed_point.allocations import Allocations
from tmacpy.schemes._fixed_point.fixed_point import FixedPoint
from tmacpy.schemes.interface import Certificate

_EPSILON = float(np.finfo(float).eps)
# The weights sum to about 1, so each is known to within this.
_WEIGHT_ROUNDING = 16 * _EPSILON


class Portfolio(FixedPoint):
    """The budget and the return are two inner products, so that projection goes first."""

    _stored_name = "_Portfolio"

    def __init__(self, f: Quadratic, allowed: Allocations, extrapolated: bool) -> None:
        self.extrapolated, self._f, self._allowed = extrapolated, f, allowed
        curvature = convex_curvature(f.matrix, "Q")
        ones = np.ones(f.size)
        linear: LowRank = Hyperplane(ones, 1.0) if allowed.full else Halfspace(ones, 1.0)
        if allowed.binds:
            linear = TwoHalfspaces(
                ones, 1.0, -allowed.returns, -allowed.least, equality=allowed.full
            )
        P = linear.prox()
        # What the orthant's projection is given keeps its zeros at a distance.
        trial = f.forward(1 / (curvature or 1)) @ P + P - Identity()
        super().__init__(Identity() - P + NonNegative().prox() @ trial, trial)
        self._sums_objective = False
        self.endings = {
            "infeasible": f"no portfolio reaches the return {allowed.asked:g}; "
            f"the highest is {allowed.highest:g}"
        }

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        """Where cash alone will do, it is optimal."""
        return super().variable(x0, seed) * (self._allowed.full or self._allowed.least > 0)

    def _second_certificate(self, team: Team) -> Certificate:
        return PortfolioGap(self._f, self._allowed, team)


class PortfolioGap(Certificate):
    """Projects x. Then by convexity, f(x) − min f <= max ∇f(x)ᵀ(x − y) over the allowed y.

    Beside a riskless asset, the rounding of the other weights is all of their gradient. So each
    asset is allowed its own, and x is also tried without its traces of assets.
    """

    def __init__(self, f: Quadratic, allowed: Allocations, team: Team) -> None:
        self._matrix, self._allowed, self._team = f.matrix, allowed, team
        self._deviations = np.sqrt(f.coordinate_lipschitz)
        self._gradient_rounding = _WEIGHT_ROUNDING * f.matrix._sums(np.ones(f.size))[1]

    def check(self, point: Candidate) -> None:
        point.x = self._allowed.nearest(point.x)
        point.infeasible = not self._allowed.reachable
        point.objective, point.gap = self._objective_and_gap(point.x)
        tidy = self._allowed.without_traces(point.x)
        if tidy is not None and point.gap is not None:
            objective, gap = self._objective_and_gap(tidy)
            if gap is not None and gap < point.gap:
                point.x, point.objective, point.gap = tidy, objective, gap

    def _objective_and_gap(self, x: Vector) -> tuple[float, float | None]:
        gradient = self._matrix._multiply(x, self._team)
        objective = float(x @ gradient / 2)
        if not self._allowed.reachable:
            return objective, None
        if objective <= 4 * _EPSILON * (self._deviations @ x) ** 2:  # no risk, but for rounding
            return objective, 0.0
        gap = 2 * objective - self._allowed.least_cost(gradient + self._gradient_rounding)
        return objective, min(max(gap, 0) / objective, 1)
