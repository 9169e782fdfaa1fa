"""The base of the gradient methods, which borrow forward-backward's certificate."""

import warnings
from functools import cached_property

import numpy as np

from tmacpy._checks import Vector
from tmacpy.linalg._spectrum import ritz_range
from tmacpy.operators import BlackBox, Identity, MiniBatchLoss, Proximable, Smooth, VectorMap, Zero
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes._composite.composite_scheme import CompositeScheme
from tmacpy.schemes._fixed_point.fixed_point import FixedPoint, FullUpdateWarning
from tmacpy.schemes._gradient.curvatures import difference_length
from tmacpy.schemes._gradient.oracle import GradientIteration
from tmacpy.schemes._needs import Kinds
from tmacpy.schemes._optimality.objective import Objective
from tmacpy.schemes._optimality.outputs_gap import gap_for
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes._steps import default_step, inverse_curvature
from tmacpy.schemes.interface import Certificate


class GradientMethod(CompositeScheme):
    """Minimizes f + g, where f may be a black box."""

    _kinds = Kinds(f=Smooth | BlackBox)

    def __init__(self, f: Smooth | BlackBox, g: Proximable | None) -> None:
        super().__init__(f, Zero() if g is None else g)
        self.g._cuts(self.size)  # raises unless its cells fit

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        if isinstance(self.f, BlackBox):
            return {"threads": "a black box is called on one thread"}
        return {}

    def _curvature(self, x: Vector) -> float:
        """Estimates the Lipschitz constant of ∇f; that of a black box by differences at x."""
        f = self.f
        if isinstance(f, Smooth):
            return self._spectral_curvature
        if f.lipschitz:
            return f.lipschitz
        slope, length = f.gradient(x), 1e-6 * (float(np.linalg.norm(x)) or 1)
        if isinstance(f, MiniBatchLoss):
            length = difference_length(f, x)
        if not np.isfinite(slope).all():
            raise ValueError("the gradient of f is not finite at the starting point")
        ends = ritz_range(
            lambda v: np.nan_to_num(f.gradient(x + length * v) - slope) / length, f.size
        )
        return max(map(abs, ends)) or 1.0

    @cached_property
    def _spectral_curvature(self) -> float:
        assert isinstance(self.f, Smooth)
        return 1 / inverse_curvature(self.f)

    def _begin(self, x: Vector) -> None:
        """Makes the starting point feasible, and tries a user's function there."""
        self._project(x)
        if isinstance(self.f, MiniBatchLoss):
            self.f._require_sum(x)

    def _project(self, x: Vector) -> None:
        """Moves a point into the domain of g."""
        if self.g._constrains:
            x[: self.size] = self.g.prox(1e-30)(x[: self.size])

    def _attach_certificates(
        self,
        iteration: GradientIteration,
        x: Vector,
        settings: Settings,
        own: Certificate | None = None,
    ) -> None:
        """Forward-backward's duality gap or residual, and then the scheme's `own` test."""
        f, g = self.f, self.g
        if isinstance(f, Smooth) and self._has_gap:
            iteration.objective = Objective(f, g, x, settings.team)
            iteration.attach(gap_for(iteration.objective, settings.tol))
        else:
            self._forward_backward(x)._attach_residual(iteration, x, settings)
            self._attach_product_gap(iteration, settings)
        if own:
            iteration.attach(own)
        if isinstance(f, BlackBox):
            iteration.attach(LocalCurvature(f, g, float(np.linalg.norm(x)), settings.tol))

    def _forward_backward(self, x: Vector) -> FixedPoint:
        f, g = self.f, self.g
        with warnings.catch_warnings(action="ignore", category=FullUpdateWarning):
            if isinstance(f, Smooth):
                step = default_step(f, g)
                return FixedPoint(g.prox(step) @ f.forward(step))
            step = 1 / self._curvature(x)
            return FixedPoint(
                g.prox(step) @ VectorMap(lambda v: v - step * f.gradient(v)),
                Identity(),
                objective=lambda v: f.value(v) + (0 if g.is_set else g._value(v)),
            )


class LocalCurvature(Certificate):
    """A black box's residual has a step for the curvature at the start, but f may be far flatter at
    x. So a step for the curvature at x, along the gradient, must be short against x too.
    """

    def __init__(self, f: BlackBox, g: Proximable, first_length: float, tol: float) -> None:
        self._f, self._g, self._first_length, self._tol = f, g, first_length, tol

    def check(self, point: Candidate) -> None:
        if point.residual > self._tol:
            return
        f, x = self._f, point.x
        slope, length = f.gradient(x), max(float(np.linalg.norm(x)), self._first_length)
        if not (np.isfinite(f.value(x)) and np.isfinite(slope).all()):
            point.residual = np.nan
        elif length and slope.any():
            along = slope / np.abs(slope).max()
            along *= 1e-7 * length / np.linalg.norm(along)
            change = np.linalg.norm(np.nan_to_num(f.gradient(x - along) - slope))
            step = length / max(1e7 * change, np.linalg.norm(slope))
            moved = np.linalg.norm(self._g.prox(step)(x - step * slope) - x)
            point.residual = max(point.residual, float(moved) / length / 100)
