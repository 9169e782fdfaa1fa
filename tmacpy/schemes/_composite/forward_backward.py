"""Forward-backward splitting, and gradient descent."""

from __future__ import annotations

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.operators import Box, Proximable, Smooth, SquaredL2, Zero
from tmacpy.schemes._composite.composite_scheme import CompositeScheme
from tmacpy.schemes._composite.forward_backward_iteration import ForwardBackwardIteration
from tmacpy.schemes._fixed_point.fixed_point import FixedPoint
from tmacpy.schemes._needs import bounded_curvature
from tmacpy.schemes._optimality.duality_gap import DualityGap
from tmacpy.schemes._scheme import LongStepScheme, Settings
from tmacpy.schemes._steps import default_step, warn_of_long_step
from tmacpy.schemes.interface import Iteration

NO_ZEROS = "the penalty has no threshold below which a coordinate stays at zero"


class ForwardBackward(CompositeScheme, LongStepScheme):
    """Minimizes f + g by forward-backward splitting, T = prox_g ∘ (I − step ∇f).

    A loss with a convex separable penalty is certified by its duality gap, and can use working
    sets. Where f or g has no dual, a solve stops on the fixed-point residual.

    Parameters
    ----------
    f : Smooth
        The smooth function, such as `LogisticLoss`.
    g : Proximable
        A penalty or a set, such as `L1`.
    step : float or array_like, optional
        One step, or one for each coordinate. Where g is separable it is 1 / L_j by default, for
        the Lipschitz constant L_j of coordinate j, and steps below 2 / L_j converge. With
        `GroupL2` each group has a default step of its own. Otherwise the default is about 1 / L.

    References
    ----------
    Passty (1979). The coordinate updates are Algorithm 1 of
    Edmunds, Peng and Yin, "TMAC: a toolbox of modern async-parallel, coordinate, splitting, and
    stochastic methods".

    Examples
    --------
    The ℓ1 norm moves each entry of (3, 0.5) toward 0, by at most 1.

    >>> f = tm.operators.SquareLoss(np.eye(2), [3.0, 0.5])
    >>> scheme = tm.schemes.ForwardBackward(f, tm.operators.L1(1.0))
    >>> tm.solve(scheme, tol=1e-10).x.round(3).tolist()
    [2.0, 0.0]
    """

    f: Smooth
    needs = (bounded_curvature("f"),)
    _descends = True

    def __init__(self, f: Smooth, g: Proximable, step: ArrayLike | None = None) -> None:
        super().__init__(f, g)
        self.step = None if step is None else _checks.steps(step, f.size)
        self.updates, self.reason, self._expression = "coordinate", "", None
        if not self._has_gap:
            step = default_step(f, g) if step is None else step
            self._expression = FixedPoint(g.prox(step) @ f.forward(step))
            self._expression._blocks_at_once = self.step is not None or not np.ndim(step)
            self.extrapolated = None
            self.updates, self.reason = self._expression.updates, self._expression.reason

    def work(self, size: int) -> int:
        return self._expression.work(size) if self._expression else self.f.matrix.nnz

    def start(self, x: Vector, settings: Settings) -> Iteration:
        if self._expression:
            return self._expression.start(x, settings)
        iteration = ForwardBackwardIteration(self.f, self.g, x, settings, self.step)
        iteration.nonexpansive = self._under_rule
        iteration.attach(DualityGap(iteration.objective, settings.tol))
        return iteration

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        reasons = self._expression._inert_options(kernel) if self._expression else {}
        if not sets_zeros(self.g):
            reasons["screening"] = NO_ZEROS
        return reasons

    def _nonexpansive(self) -> Self:
        twin = super()._nonexpansive()
        if self._expression:
            twin._expression = self._expression._nonexpansive()
        elif self.step is not None:
            warn_of_long_step(self.f, self.step)
        return twin


class GradientDescent(ForwardBackward):
    """Minimizes a smooth f by gradient steps on coordinates, T = I − step ∇f.

    This is `ForwardBackward` with g = 0.

    Parameters
    ----------
    f : Smooth
        The smooth function, such as `LogisticLoss`.
    step : float or array_like, optional
        One step, or one for each coordinate. By default it is 1 / L_j, for the Lipschitz constant
        L_j of coordinate j.

    References
    ----------
    Edmunds, Peng and Yin, "TMAC: a toolbox of modern async-parallel, coordinate, splitting, and
    stochastic methods".

    Examples
    --------
    >>> f = tm.operators.SquareLoss(np.diag([1.0, 2.0]), [3.0, 1.0])
    >>> tm.solve(tm.schemes.GradientDescent(f)).x.round(3).tolist()
    [3.0, 0.5]
    """

    def __init__(self, f: Smooth, step: ArrayLike | None = None) -> None:
        super().__init__(f, Zero(), step)

    def __repr__(self) -> str:
        return f"GradientDescent({self.f})"


def sets_zeros(g: Proximable) -> bool:
    return not isinstance(g, Zero | SquaredL2 | Box)
