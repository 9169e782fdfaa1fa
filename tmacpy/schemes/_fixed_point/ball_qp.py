"""min ½ xᵀQx + cᵀx over a ball, by backward-forward splitting, with its gap."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._convexity import convex_curvature
from tmacpy.operators import L2Ball, Quadratic
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes._fixed_point.splittings import BackwardForward
from tmacpy.schemes.interface import Certificate

_EPSILON = float(np.finfo(float).eps)


class BallQP(BackwardForward):
    _stored_name = "_BallQP"

    def __init__(self, Q: Any, c: ArrayLike, radius: float, extrapolated: bool) -> None:
        f, ball = Quadratic(Q, c), L2Ball(radius)
        self._f, self._c, self._radius = f, _checks.vector("c", c), ball.radius
        # Where the linear term rules, a longer step would only throw z far from the ball.
        linear = np.linalg.norm(self._c) / ball.radius if ball.radius else 0
        super().__init__(f, ball, 1 / (max(convex_curvature(f.matrix, "Q"), linear) or 1))
        self.extrapolated, self._sums_objective = extrapolated, False

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        """Without c, 0 is optimal. Else z = x − step ∇f(x), so an optimal x0 is a fixed point."""
        start = super().variable(x0, seed) * self._c.any()
        return start if x0 is None else self.operator(start)

    def _second_certificate(self, team: Team) -> Certificate:
        return BallGap(self._f, self._c, self._radius, team)


class BallGap(Certificate):
    """By convexity, f(x) − min f <= max ∇f(x)ᵀ(x − y) over y in the ball."""

    def __init__(self, f: Quadratic, c: Vector, radius: float, team: Team) -> None:
        self._Q, self._c, self._radius, self._team = f.matrix, c, radius, team
        self._roots = np.sqrt(f.coordinate_lipschitz)  # |Q_jk| <= root_j root_k

    def check(self, point: Candidate) -> None:
        x = point.x
        gradient = self._Q._multiply(x, self._team) + self._c
        point.objective = float(x @ (gradient + self._c) / 2)
        rounding = 64 * _EPSILON * (self._roots * (self._roots @ np.abs(x)) + np.abs(self._c))
        gradient[np.abs(gradient) <= rounding] = 0
        gap = gradient @ x + self._radius * np.linalg.norm(gradient)
        point.gap = min(abs(gap / point.objective), 1) if point.objective else float(gap > 0)
