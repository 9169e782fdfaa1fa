"""Forward-backward splitting, and gradient descent."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.operators import Box, Loss, Penalty, Proximable, Smooth, SquaredL2, Zero
from tmacpy.operators._proximable.nonconvex_penalties import zero_thresholds
from tmacpy.schemes._composite.composite_scheme import CompositeScheme
from tmacpy.schemes._composite.continuation_iteration import ContinuationIteration
from tmacpy.schemes._composite.forward_backward_iteration import ForwardBackwardIteration
from tmacpy.schemes._fixed_point.fixed_point import FixedPoint
from tmacpy.schemes._needs import bounded_curvature
from tmacpy.schemes._optimality.outputs_gap import gap_for
from tmacpy.schemes._scheme import LongStepScheme, Settings
from tmacpy.schemes._steps import default_step, warn_of_long_step
from tmacpy.schemes.interface import Iteration

NO_ZEROS = "the penalty has no threshold below which a coordinate stays at zero"
# The defaults of the options that ask for plain sweeps.
_UNLESS_PLAIN = {
    "kernel": "shuffled",
    "block_size": None,
    "relaxation": 1,
    "check_every": None,
    "extrapolation": None,
}


class ForwardBackward(CompositeScheme, LongStepScheme):
    """Minimizes f + g by forward-backward splitting, T = prox_g ∘ (I − step ∇f).

    A loss with a convex separable penalty is certified by its duality gap, and can use working
    sets. Where f or g has no dual, a solve stops on the fixed-point residual.

    A loss with a nonconvex penalty, such as `MCP`, runs on working sets by default. Without `x0`,
    the penalty also starts high and falls to its value, which leads to a far better local minimum
    on wide data. `working_set=False` gives plain sweeps, as does a `step` or any of the options
    `kernel`, `block_size`, `relaxation`, `check_every` and `extrapolation`.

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
        With a matrix-free operator in f, the default steps are shortened to suit full updates.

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
    _continues = False  # whether a solve from 0 lowers a nonconvex penalty in stages

    def __init__(self, f: Smooth, g: Proximable, step: ArrayLike | None = None) -> None:
        super().__init__(f, g)
        self.step = None if step is None else _checks.steps(step, f.size)
        self.updates, self.reason, self._expression = "coordinate", "", None
        if not self._has_gap:
            step = default_step(f, g) if step is None else step
            self._steps: Any = step
            self._expression = FixedPoint(g.prox(step) @ f.forward(step))
            is_safe_at_once = self.step is not None or f._needs_whole or not np.ndim(step)
            self._expression._blocks_at_once = is_safe_at_once
            if self.step is None and isinstance(g, Penalty) and np.ndim(step):  # spares a pass
                roots = np.sqrt(np.min(self._steps) / np.asarray(step))
                self._expression._norm_weights = roots, roots
            self.extrapolated = None
            self.updates, self.reason = self._expression.updates, self._expression.reason

    def explain(self) -> None:
        """Prints how it runs: its caches, and what a coordinate and a full update cost."""
        step = self.f.coordinate_steps
        expression = self._expression or FixedPoint(self.g.prox(step) @ self.f.forward(step))
        print(type(self).__name__, expression._explanation())

    def work(self, size: int) -> int:
        return self._expression.work(size) if self._expression else self.f._work

    def start(self, x: Vector, settings: Settings) -> Iteration:
        if self._expression and self.accelerated:
            return self._on_working_sets(self._expression, x, settings)
        if self._expression:
            whole = self._expression.start(x, settings)
            self._attach_product_gap(whole, settings)
            return whole
        iteration = ForwardBackwardIteration(self.f, self.g, x, settings, self.step)
        iteration.nonexpansive = self._under_rule
        iteration.attach(gap_for(iteration.objective, settings.tol))
        return iteration

    def _planned(self, options: Mapping[str, Any]) -> Self:
        is_nonconvex = isinstance(self.g, Penalty) and self.g.is_convex is False
        if not (is_nonconvex and isinstance(self.f, Loss)) or self.f._needs_whole:
            return super()._planned(options)
        wanted = options["working_set"]
        if wanted is None:
            wanted = all(options[name] == value for name, value in _UNLESS_PLAIN.items())
        if not wanted or self.step is not None or self._under_rule or options["screening"]:
            return self
        if not np.isfinite(
            self.f._value(np.zeros(self.f.size)) + self.g._value(np.zeros(self.g.size or 1))
        ):  # the search needs values, and the path a start
            return self
        twin = copy.copy(self)
        twin.accelerated, twin.extrapolated, twin._continues = True, False, options["x0"] is None
        return twin

    def _on_working_sets(self, expression: FixedPoint, x: Vector, settings: Settings) -> Iteration:
        f, g = cast(Loss, self.f._bound(settings.team)), cast(Penalty, self.g)
        thresholds = zero_thresholds(g, self._steps[: self.size])
        program = expression._program(x, settings)
        iteration = ContinuationIteration(
            f, g._bound(settings.team), x, settings, program, self._steps,
            np.append(thresholds, [0.0] * self.intercept), self._continues,
        )  # fmt: skip
        expression._attach_residual(iteration, x, settings, program)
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
