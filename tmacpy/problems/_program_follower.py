"""What a `Program` keeps of its last solution, and how it gets from there to the next."""

import math
import sys
from typing import Any

import numpy as np

from tmacpy.drivers import Result, Status
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.drivers._context import ending_of
from tmacpy.drivers._history import History
from tmacpy.drivers._monitor import Monitor
from tmacpy.drivers._options import SolveOptions, checked
from tmacpy.drivers._result import Delays
from tmacpy.drivers._stopping import Verdict
from tmacpy.drivers._watched_team import WatchedTeam
from tmacpy.schemes._conic.active_set import ActiveSetSteps
from tmacpy.schemes._conic.conic_data import ConicData
from tmacpy.schemes._conic.optimality import Optimality

_OBEYED = {"tol", "max_epochs", "time_limit", "threads", "progress"}
# In the units of `Elimination.cost`, which are about nanoseconds.
_SOLVE_OVERHEAD, _BRIEF_STEP = 1e6, 1e6
_SOLVES_OF_BARRIER_STEP, _SOLVES_OF_NEWTON_STEP = 6, 3
_LONGEST_PAUSE = 7  # solves
_NO_DELAYS = Delays(0.0, 0, ())


class Follower:
    """Newton steps get about the time of the first solve by barrier steps.

    Where they keep failing, they are tried more and more rarely.
    """

    def __init__(self) -> None:
        self._start: dict[str, Any] = {}
        # The data and the constant of `_start`, until steps go from there.
        self._solved: tuple[ConicData, float] | None = None
        self._barrier_steps = self._pause = self._next_pause = 0
        self._spent = 0  # steps of solves that were cut short
        self._steps: ActiveSetSteps | None = None
        self._team = WatchedTeam(1)

    def note(self, data: ConicData, constant: float, result: Result) -> None:
        """Of a solve in stages."""
        if result.status == Status.CONVERGED and result.dual is not None:
            self._start = {"x0": result.x.copy(), "dual0": result.dual.copy()}
            self._solved = data, constant
            self._barrier_steps = self._barrier_steps or result.counts.get("factorizations", 0)

    def with_start(self, options: SolveOptions) -> Any:
        """A splitting starts from the last solution. Barrier steps would lose time by that."""
        has_own = any(options.get(name) is not None for name in ("x0", "dual0", "checkpoint"))
        return options if has_own or self._barrier_steps else options | self._start

    def follow(self, data: ConicData, constant: float, given: Any) -> Result | None:
        """None if no Newton step was tried; a stalled result if they have failed."""
        if not self._barrier_steps or data.cones or data.conflict:
            return None
        if any(given[name] is not None for name in given.keys() - _OBEYED):
            return None
        if self._pause:
            self._pause -= 1
            return None
        history, options = History(), checked(given)
        most, limit = options["max_epochs"], options["time_limit"]
        steps, program = self._ready_steps(data), Optimality(data, constant)
        budget, step_cost = self._budget(data)
        last_step = min(budget, self._share_of(most))
        team = self._team = WatchedTeam(1) if self._team.stopped else self._team

        def run() -> Verdict:
            if steps.follow(program, last_step, options["tol"], team):
                return Verdict.CONVERGED
            if team.stopped:
                return Verdict.STOPPED
            return Verdict.OUT_OF_EPOCHS if steps.steps_taken == most else Verdict.STALLED

        monitor = Monitor(team, history, math.inf if limit is None else limit, None, None)
        with single_threaded_blas():
            verdict = monitor.watch(run, data.saddle_order().operations, step_cost < _BRIEF_STEP)
        self._spent += steps.steps_taken
        if verdict == Verdict.CONVERGED:
            self._spent = self._next_pause = 0
        elif verdict == Verdict.STALLED or self._spent >= budget:
            steps.go_back()
            self._spent, self._pause = 0, max(self._next_pause, verdict != Verdict.STALLED)
            self._next_pause = min(2 * self._pause + 1, _LONGEST_PAUSE)
        return _result(steps, program, history, verdict, monitor.reason)

    def _share_of(self, max_epochs: int | None) -> int:
        """Where barrier steps could finish within that limit, they keep the chance."""
        if max_epochs is None or max_epochs <= self._barrier_steps:
            return sys.maxsize if max_epochs is None else max_epochs
        return max(max_epochs - 2 * self._barrier_steps, max_epochs // 4)

    def _budget(self, data: ConicData) -> tuple[int, float]:
        """How many Newton steps may be taken, and what one costs."""
        order = data.saddle_order()
        step = order.cost + _SOLVES_OF_NEWTON_STEP * order.solve_cost
        barrier_step = order.cost + _SOLVES_OF_BARRIER_STEP * order.solve_cost
        return int((self._barrier_steps * barrier_step + _SOLVE_OVERHEAD) / step), step

    def _ready_steps(self, data: ConicData) -> ActiveSetSteps:
        if self._solved is not None:
            solved = Optimality(*self._solved)
            self._steps = self._steps or ActiveSetSteps(solved, data.saddle_order(), self._team)
            y = np.zeros(len(data.row_scales))
            y[: data.duals] = self._start["dual0"]
            x = self._start["x0"] / data.column_scales
            self._steps.start_at(solved, x, y / data.row_scales)
            self._solved = None
        assert self._steps is not None
        return self._steps


def _result(
    steps: ActiveSetSteps, program: Optimality, history: History, verdict: Verdict, reason: Status
) -> Result:
    x, y, objective, residual = steps.point
    x, y = program.data.given_point(x, y if program.has_objective else 0 * y)
    epochs, nonzeros = steps.steps_taken, int(np.count_nonzero(x))
    history.add(epochs, objective, math.nan, residual, nonzeros)
    status, message = ending_of(verdict, reason)
    return Result(
        x=x, dual=y, intercept=0.0, objective=objective, gap=math.nan, residual=residual,
        nonzeros=nonzeros, epochs=epochs, seconds=history.seconds, status=status,
        message=message.format(error="residual"), stalled=verdict == Verdict.STALLED,
        counts=steps.counts, history=history.latest(1), iterates=None, gradients=None, threads=1,
        delays=_NO_DELAYS, relaxation=1.0,
    )  # fmt: skip
