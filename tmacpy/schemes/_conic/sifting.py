"""Sifting: Halpern's iteration on a working set of columns, for a linear objective.

At the optimum of a wide program most variables rest at a bound. An epoch without them is cheaper.
Its steps are longer too, since they come from the rows' sums over the working set.
"""

from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg import Matrix
from tmacpy.linalg._storage import empty_storage
from tmacpy.operators import Box, Quadratic
from tmacpy.schemes._conic.conic_data import ConicData
from tmacpy.schemes._conic.pricing import Pricing
from tmacpy.schemes._needs import Need
from tmacpy.schemes._primal_dual.coupled import CondatVu
from tmacpy.schemes._primal_dual.diagonal_steps import ReflectionSteps
from tmacpy.schemes._primal_dual.halpern_iteration import HalpernIteration, ReflectedSweeps

_SPARE = 0.1  # resting columns in a working set, for each row
_LARGEST = 0.7  # part of the columns, above which all work
# A set that shrank faster could leave rows with too few columns, and their y would overshoot.
_LEAST_KEPT = 0.5
_SWEEPS_PER_PRICING = 4  # the work between two pricings, in epochs of the whole program


class SiftingIteration(HalpernIteration):
    """Each restart takes the columns that do not rest or have moved, and the nearest of the rest.

    Between restarts, all are priced now and then, and those left out may force one.
    """

    def __init__(
        self, problem: Any, state: Vector, team: Team, steps: ReflectionSteps, budget: float
    ) -> None:
        super().__init__(problem, state, team, steps, budget)
        self._data, self._team, self._whole = problem.data, team, self.sweeps
        self._pricing = Pricing(self._data, steps.metrics[0], team)
        self._is_working = np.ones(self._data.size, bool)
        self._next_pricing, self._must_grow = 0.0, False

    def _is_outdated(self, error: float) -> bool:
        if self.sweeps is self._whole or self.spent < self._next_pricing:
            return False
        self._must_grow = self.weight * self._price() > error * error
        return self._must_grow

    def _price(self) -> float:
        assert self.dual is not None
        self.spent += self._whole.cost / 2
        self._next_pricing = self.spent + _SWEEPS_PER_PRICING * self._whole.cost
        return self._pricing.run(self.solution, self.dual, self._is_working)

    def _renew(self, has_moved: Any) -> None:
        (m, n), slacks = self._data.A.shape, self._pricing.slacks
        if not self._must_grow:
            self._price()
        slacks[self.columns] = np.where(has_moved | self._must_grow, -1, slacks[self.columns])
        self._must_grow = False
        count = int(max(np.count_nonzero(slacks < 0) + _SPARE * m, _LEAST_KEPT * len(has_moved)))
        if count >= _LARGEST * n:
            self._is_working[:] = True
            self.sweeps, self.columns = self._whole, slice(None)
            return
        self._is_working = slacks <= np.partition(slacks, count)[count]
        self.columns = np.flatnonzero(self._is_working)
        part = _Part(self._data, self.columns, self.solution, self._team)
        steps = ReflectionSteps(part, self._team, may_cancel=self._whole.steps.norm < 1)
        self.sweeps = ReflectedSweeps(part, self._team, steps)
        self.spent += self._whole.cost + 10 * self.sweeps.cost


class _Part(CondatVu):
    """The program in some columns, with the others held at x."""

    needs: tuple[Need, ...] = ()
    _first_step = 1.0

    def __init__(self, data: ConicData, columns: Any, x: Vector, team: Team) -> None:
        held, shifted = x.copy(), data._twin()
        held[columns] = 0
        if held.any():
            rows, of_cones = np.split(data.A._multiply(held, team), [data.rows])
            shifted.lower, shifted.upper = data.lower - rows, data.upper - rows
            shifted.apex = data.apex - of_cones
        f = Quadratic(Matrix(empty_storage((len(columns),) * 2)), data.c[columns])
        g = Box(data.lb[columns], data.ub[columns])
        super().__init__(f, g, shifted.row_set(), data.A._array()[:, columns], updates="full")
