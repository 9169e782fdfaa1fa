"""Schemes for a loss plus a separable penalty."""

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._forward_backward import ForwardBackwardIteration
from tmacpy.schemes._newton import NewtonIteration
from tmacpy.schemes._scheme import Scheme
from tmacpy.schemes.interface import Iteration


class _Composite(Scheme):
    def __init__(self, f: Loss, g: Penalty) -> None:
        if not isinstance(f, Loss):
            raise TypeError(f"f must be a loss, such as LogisticLoss, not {type(f).__name__}")
        if not isinstance(g, Penalty):
            raise TypeError(f"g must be a penalty, such as L1, not {type(g).__name__}")
        self.f, self.g = f, g
        self.size = f.matrix.shape[1]
        self.intercept = f.intercept
        if g.size not in (None, self.size):
            raise ValueError(f"g has {g.size} weights, but A has {self.size} columns")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.f}, {self.g})"

    @property
    def work(self) -> int:
        return self.f.matrix.nnz


class ForwardBackward(_Composite):
    """Minimizes f + g by x_j ← prox_{s_j g}(x_j − s_j ∂f/∂x_j).

    Without `step`, s_j = 1 / L_j for the Lipschitz constant L_j of coordinate j. Otherwise it
    is one number, or one for each coordinate; steps below 2 / L_j converge.
    """

    def __init__(self, f: Loss, g: Penalty, step: ArrayLike | None = None) -> None:
        super().__init__(f, g)
        self.step = None if step is None else _checks.steps(step, f.size)

    def start(self, x: Vector, team: Team, relaxation: float) -> Iteration:
        return ForwardBackwardIteration(self.f, self.g, x, team, relaxation, self.step)


class ProxNewton(_Composite):
    """Minimizes f + g by forward-backward steps in the metric of f's Hessian.

    Each round expands f to second order, lets the agents minimize that model plus g, finishes
    with conjugate gradients on the support, and searches along the step.
    """

    accelerated = True

    def start(self, x: Vector, team: Team, relaxation: float) -> Iteration:
        return NewtonIteration(self.f, self.g, x, team, relaxation)
