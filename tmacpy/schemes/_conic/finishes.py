"""When an LP or QP tries Newton steps on its active constraints. Each counts as an epoch."""

from tmacpy._checks import Vector
from tmacpy.linalg._elimination import Elimination
from tmacpy.schemes._conic.active_set import ActiveSetSteps
from tmacpy.schemes._conic.barrier_iteration import BarrierIteration
from tmacpy.schemes._conic.optimality import Optimality
from tmacpy.schemes._primal_dual.saddle_iteration import SaddleIteration
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import OuterStep

_ENTRY_COST = 30  # of an ADMM step beside its solve, in multiply-adds
_CHEAP_COST = 5e4  # of a factorization
_FIRST_ATTEMPT = 32  # epochs
_LEAST_STEPS, _STEPS_AFTER_BARRIER, _STEPS_TO_SHARPEN = 25, 10, 4


class AdmmFinish(OuterStep):
    """Each time that ADMM's epochs have doubled, it tries for as long as those have taken.

    If it fails, ADMM goes on from its own point.
    """

    def __init__(self, optimality: Optimality, order: Elimination, settings: Settings) -> None:
        self._steps = ActiveSetSteps(optimality, order, settings.team)
        self._next_attempt, self._tol = _FIRST_ATTEMPT, settings.tol
        epoch = 2 * order.nnz + _ENTRY_COST * order.size
        self._steps_per_epoch = epoch / (order.cost + 3 * epoch)

    @property
    def last_multipliers(self) -> Vector | None:
        return self._steps.last_multipliers

    def run(self, iteration: SaddleIteration, epochs: int, budget: int) -> int:
        self._steps.last_multipliers = None
        admm_epochs = epochs - self._steps.steps_taken
        if admm_epochs < self._next_attempt:
            return 0
        self._next_attempt = 2 * admm_epochs
        steps = min(_LEAST_STEPS + int(admm_epochs * self._steps_per_epoch), budget)
        return self._steps.attempt(iteration, iteration.weight, steps, self._tol)


class BarrierFinish(OuterStep):
    """Where a slack and its multiplier both vanish, barrier steps leave each near √μ.

    So it tries once a near point has failed its first checks, again more and more rarely, and when
    the barrier steps have ended. Where factors are cheap, it also sharpens the first near point.
    """

    def __init__(self, optimality: Optimality, settings: Settings, cost: float) -> None:
        self._optimality, self._settings = optimality, settings
        self._is_cheap = cost < _CHEAP_COST
        self._steps: ActiveSetSteps | None = None
        self._near_points, self._next_attempt = 0, 4

    def run(self, iteration: BarrierIteration, epochs: int, budget: int) -> int:
        self._near_points += iteration.is_near
        is_due = self._near_points >= self._next_attempt or iteration.has_ended
        if not iteration.is_near:
            return 0
        is_first = self._near_points == 1 and self._is_cheap
        sharpen = is_first and iteration.blur > self._settings.tol
        if not (is_due or sharpen):
            return 0
        self._next_attempt *= 2 if is_due else 1
        optimality = self._optimality
        if self._steps is None:
            order = optimality.data.saddle_order()
            self._steps = ActiveSetSteps(optimality, order, self._settings.team)
        weight = optimality.length / optimality.dual_scale
        steps = min(_STEPS_AFTER_BARRIER if is_due else _STEPS_TO_SHARPEN, budget)
        return self._steps.attempt(iteration, weight, steps, self._settings.tol, sharpen)
