"""Any expression as a scheme."""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy._warnings import warn
from tmacpy.operators import LowRank, Operator, Penalty
from tmacpy.operators._expression.algebra import VectorFunction, as_operator
from tmacpy.operators._expression.plan import Plan
from tmacpy.operators._expression.program import Program
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes._fixed_point.expression_iteration import ExpressionIteration
from tmacpy.schemes._needs import Need, bounded_curvature, check_parts
from tmacpy.schemes._optimality.residual import Residual
from tmacpy.schemes._scheme import Scheme, Settings, inert_in_full_updates
from tmacpy.schemes._steps import step_excess, warn_of_long_step
from tmacpy.schemes.interface import Certificate, Iteration


class FullUpdateWarning(UserWarning):
    """Warns that an expression is not coordinate-friendly, so each update evaluates all of it.

    The message names the part that needs the whole vector, as does the scheme's `reason`.
    """


class GivenObjective(Certificate):
    """Reports the user's objective in place of the sum of T's functions."""

    def __init__(self, objective: Callable[[Vector], float]) -> None:
        self._objective = objective

    def check(self, point: Candidate) -> None:
        point.objective = float(self._objective(point.x.copy()))


class FixedPoint(Scheme):
    """Finds a fixed point z = T(z) of any operator, by Krasnosel'skii-Mann steps on coordinates.

    A step is z_j ← z_j − η (z − T z)_j, for the relaxation η. A solve stops on the residual
    z − T z, or on a gap that you attach with `certified_by`. If T is not coordinate-friendly, each
    update evaluates all of it, and the constructor gives a `FullUpdateWarning`.

    Parameters
    ----------
    T : Operator or callable
        An operator, or a Python function of a vector.
    solution : Operator or callable, optional
        The operator that turns z into the result. By default z is the result.
    size : int, optional
        The length of z, where neither T nor x0 gives it.
    objective : callable, optional
        The objective, as a function of the result. By default it is the sum of T's functions.

    Attributes
    ----------
    updates : {"coordinate", "block", "full"}
        How much of z one update must compute.
    reason : str
        Why `updates` is not "coordinate"; empty if it is.

    References
    ----------
    Peng, Xu, Yan and Yin (2015), "ARock: an algorithmic framework for asynchronous parallel
    coordinate updates".

    Examples
    --------
    Projected gradient steps find the point of the box [0, 1]² that is nearest to (3, 0.5).

    >>> f = tm.operators.SquareLoss(np.eye(2), [3.0, 0.5])
    >>> scheme = tm.schemes.FixedPoint(tm.operators.Box(0, 1).prox() @ f.forward(0.5))
    >>> scheme.updates
    'coordinate'
    >>> tm.solve(scheme).x.round(3).tolist()
    [1.0, 0.5]
    """

    extrapolated: bool | None = None
    needs: tuple[Need, ...] = (bounded_curvature("T"),)
    _blocks_at_once = True  # false where the steps are safe only one after another

    def __init__(
        self,
        T: Operator | VectorFunction,
        solution: Operator | VectorFunction | None = None,
        *,
        size: int | None = None,
        objective: Callable[[Vector], float] | None = None,
    ) -> None:
        self.operator = as_operator("T", T)
        self.solution = None if solution is None else as_operator("solution", solution)
        if objective is not None and not callable(objective):
            raise TypeError(f"objective must be callable, not {type(objective).__name__}")
        self._objective = objective
        self._sums_objective = objective is None  # whether the program is to compute it
        self._plan = plan = Plan(self.operator, self.solution)
        for leaf in plan.leaves:
            if leaf.kind == "forward":
                check_parts(self, T=leaf.function)
        last = plan.outermost
        self._settles = solution is None and last is not None and last.kind == "backward"
        if self._settles and not (
            plan.updates == "full"
            or isinstance(last.function, Penalty)
            or plan.groups is last.function
        ):  # coordinates that a coupled prox returned at different times do not lie in its set
            self._plan, self._settles = Plan(self.operator, self.operator), False

        self.intercept, self.updates, self.reason = plan.intercept, plan.updates, plan.reason
        self.size = None if plan.size is None else plan.size - plan.intercept
        if size is not None:
            if self.size not in (None, size):
                raise ValueError(
                    f"size is {size}, but the operators act on {self.size} coordinates"
                )
            self.size = _checks.integer("size", size, 1)
        if self.updates == "full":
            warn_of_full_updates(self.reason)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.operator}, by {self.updates} updates)"

    def work(self, size: int) -> int:
        if self._plan.calls_python:
            return 0
        forwards = [leaf.function for leaf in self._plan.leaves if leaf.kind == "forward"]
        return sum(f.matrix.nnz for f in forwards) + size * len(self._plan.active)

    def start(self, x: Vector, settings: Settings) -> Iteration:
        program = self._program(x, settings)
        iteration = ExpressionIteration(
            program,
            x,
            block_size=(settings.block_size or 0) if self._blocks_at_once else 0,
            intercept=self.intercept,
            settles=self._settles,
            fuses=self._plan.is_forward_backward,
        )
        self._attach_residual(iteration, x, settings, program)
        return iteration

    def _program(self, x: Vector, settings: Settings) -> Program:
        return self._plan.build(len(x), settings.team, with_objective=self._sums_objective)

    def _attach_residual(
        self, iteration: Iteration, z: Vector, settings: Settings, program: Program | None = None
    ) -> None:
        """Has an iteration, of this scheme or of another, judged by z − T z."""
        program = program or self._program(z, settings)
        probes = all(leaf.kind != "map" for leaf in self._plan.leaves) or self._takes_zero(z)
        residual = Residual(program, z, *self._norm_weights, settings.tol, probes, self._plan)
        iteration.solution = residual.solution
        iteration.attach(residual)
        if certificate := self._second_certificate(settings.team):
            iteration.attach(certificate)

    def _second_certificate(self, team: Team) -> Certificate | None:
        """A test that follows the residual, and supplies the objective."""
        return GivenObjective(self._objective) if self._objective else None

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        if self.updates == "full":
            return inert_in_full_updates(f"each update is of the whole vector, since {self.reason}")
        leaves = self._plan.leaves
        if any(leaf.kind == "forward" or isinstance(leaf.function, LowRank) for leaf in leaves):
            return {}
        apart = "the coordinates of this expression do not interact"
        reasons = {"sharing": f"{apart}, so it keeps no cache"}
        if kernel in ("cyclic", "gauss-seidel", "shuffled"):
            reasons["kernel"] = reasons["seed"] = f"{apart}, so their order does not matter"
        return reasons

    def _nonexpansive(self) -> Self:
        twin, steps = copy.copy(self), self._plan.forward_steps()
        if self._blocks_at_once:
            for f, step in steps:
                warn_of_long_step(f, step)
        else:
            excess = max(step_excess(f, step) for f, step in steps)
            twin._plan, twin._blocks_at_once = self._plan.with_steps_divided(max(excess, 1)), True
        return twin

    def _takes_zero(self, x: Vector) -> bool:
        """Whether T is finite at 0, where a user's function need not be defined."""
        try:
            with np.errstate(all="ignore"):
                return bool(x.any() and np.isfinite(self.operator(0 * x)).all())
        except Exception:
            return False

    @cached_property
    def _norm_weights(self) -> tuple[Vector | None, Vector | None]:
        """1 / (step √L_j) turns a move into a scaled gradient, and √L_j scales a point.

        A Python function hides its step, and perhaps L. Then a prox's steps stand for them.
        """
        leaves = self._plan.leaves
        smooth = [leaf for leaf in leaves if leaf.kind in ("forward", "resolvent")]
        steps = [leaf.step for leaf in smooth]
        if any(leaf.kind == "map" for leaf in leaves):
            steps = [leaf.step for leaf in leaves if np.ndim(leaf.step)] + steps
        if not steps:
            return None, None
        curvatures = [1 / leaf.function.coordinate_steps for leaf in smooth] or [1 / steps[0]]
        roots = np.sqrt(sum(curvatures))
        moves = 1 / (steps[0] * roots)
        return moves / moves.max(), roots / roots.max()


def warn_of_full_updates(reason: str) -> None:
    warn(f"running by full updates, not by coordinates: {reason}", FullUpdateWarning)
