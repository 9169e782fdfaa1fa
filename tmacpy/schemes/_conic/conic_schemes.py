"""Barrier steps, ADMM and Condat-Vũ on equilibrated data, with the certificate of a program."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.operators import Box, Quadratic
from tmacpy.schemes._conic.barrier_iteration import BarrierIteration
from tmacpy.schemes._conic.conic_data import ConicData
from tmacpy.schemes._conic.finishes import AdmmFinish, BarrierFinish
from tmacpy.schemes._conic.optimality import Optimality
from tmacpy.schemes._conic.sifting import SiftingIteration
from tmacpy.schemes._conic.standard_form import MOST_ENTRIES, StandardForm
from tmacpy.schemes._conic.termination import BarrierTermination, SplittingTermination
from tmacpy.schemes._needs import Need
from tmacpy.schemes._primal_dual.admm import ADMM
from tmacpy.schemes._primal_dual.coupled import CondatVu, Coupled
from tmacpy.schemes._primal_dual.diagonal_steps import ReflectionSteps
from tmacpy.schemes._primal_dual.halpern_iteration import HalpernIteration
from tmacpy.schemes._primal_dual.saddle_iteration import SaddleIteration
from tmacpy.schemes._scheme import Scheme, Settings, inert_in_full_updates
from tmacpy.schemes.interface import Iteration

_SLOW_COST, _MOST_COST = 1e7, 5e9  # of one factorization, about in nanoseconds
_MOST_DENSE = 5e6  # entries of the cones' scaling, beyond two a row; each takes about 80 bytes
_LEAST_SIFTED = 2e4  # multiply-adds in a product; below it, making a working set costs too much


class _Conic(Scheme):
    """Its variable is x and then y, both equilibrated."""

    def _take(self, data: ConicData, constant: float) -> None:
        self.data, self.optimality, self.size = data, Optimality(data, constant), data.size
        self.endings = {"infeasible": data.conflict} if data.conflict else {}

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        start = Scheme.variable(self, x0, seed) / self.data.column_scales
        return np.append(start, np.zeros(self.data.A.shape[0]))

    def set_dual(self, variable: Vector, dual0: ArrayLike) -> None:
        size, count = self.data.size, self.data.duals
        dual = _checks.vector("dual0", dual0, count)
        variable[size : size + count] = dual / self.data.row_scales[:count]


class ConicBarrier(_Conic):
    """Newton steps on a barrier, each with a factorization of its own.

    They are checked only near their end, unless they are slow or somebody watches them.
    """

    def __init__(self, data: ConicData, constant: float, is_watched: bool = False) -> None:
        self._take(data, constant)
        self._is_watched = is_watched

    @cached_property
    def _form(self) -> StandardForm:
        return StandardForm(self.data, self.optimality.length, self.optimality.dual_scale)

    @cached_property
    def _is_small(self) -> bool:
        """The entries are counted before any is made, since a cone may have a dense block."""
        data = self.data
        if data.A.nnz + data.Q.nnz >= MOST_ENTRIES / 5:
            return False
        couplings = sum(barrier.couplings for barrier in self._form.barriers)
        return couplings - 2 * data.cones.size < _MOST_DENSE

    @property
    def is_affordable(self) -> bool:
        return self._is_small and self._form.order.cost <= _MOST_COST

    @property
    def fills_in(self) -> bool:
        """Whether the ordering has shown that the factors of ADMM cost too much as well."""
        return self._is_small and not self.data.cones and self._form.order.cost > _MOST_COST

    @property
    def solves_per_factorization(self) -> float:
        return self._form.order.cost / self._form.order.solve_cost

    @property
    def is_slow(self) -> bool:
        return self._form.order.cost > _SLOW_COST

    @property
    def products_per_factorization(self) -> float:
        """How many epochs of `ConicPDHG` take as long as one."""
        data = self.data
        passes = 15 if data.Q.nnz or data.cones else 8  # over vectors, as Anderson or Halpern has
        epoch = 2 * (data.A.nnz + data.Q.nnz) + passes * sum(data.A.shape) + 150 * data.cones.size
        return self._form.order.cost / epoch

    def work(self, size: int) -> int:
        return 0

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        reason = "each update is a barrier step of the whole vector"
        remedy = "; method='arock' goes by parts"
        return inert_in_full_updates(reason + remedy) | {"controller": reason}

    def start(self, x: Vector, settings: Settings) -> Iteration:
        iteration = BarrierIteration(self._form, x, settings, self._is_watched or self.is_slow)
        if not self.data.cones:
            iteration.outer_step = BarrierFinish(self.optimality, settings, self._form.order.cost)
        iteration.attach(BarrierTermination(self.optimality, settings.tol, iteration))
        return iteration


class _Splitting(_Conic, Coupled):
    needs: tuple[Need, ...] = ()  # ConicData has checked that Q is convex

    def __init__(self, data: ConicData, constant: float, updates: str) -> None:
        f = Quadratic(data.Q, data.c)
        super().__init__(f, Box(data.lb, data.ub), data.row_set(), data.A, updates=updates)
        self._take(data, constant)
        self.extrapolated = updates == "full"
        self._first_step = self.optimality.length / self.optimality.dual_scale

    def start(self, x: Vector, settings: Settings) -> Iteration:
        iteration, finish = self._iteration(x, settings), None
        if isinstance(self, ADMM) and not self.data.cones:
            finish = iteration.outer_step = AdmmFinish(self.optimality, self._order, settings)
        iteration.attach(SplittingTermination(self.optimality, settings.tol, finish))
        return iteration


class ConicADMM(_Splitting, ADMM):
    """ADMM on a sparse factorization."""

    _stored_name = "Factorizing"


class ConicPDHG(_Splitting, CondatVu):
    """The primal-dual hybrid gradient method, which inverts nothing."""

    _stored_name = "InversionFree"


class ConicHalpern(ConicPDHG):
    """The same by reflected full updates, in Halpern's iteration with restarts.

    It stalls after the work of `budget` epochs on all columns. Its variable ends with two numbers
    of its own, so that a later solve can go on at the same pace.
    """

    def __init__(self, data: ConicData, constant: float, budget: float = np.inf) -> None:
        super().__init__(data, constant, "full")
        self.extrapolated, self._budget = False, budget

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        return np.append(super().variable(x0, seed), [0, 0])

    def _state_for_result(self, variable: Vector) -> tuple[str, Vector]:
        return self._stored_name, variable

    def _iteration(self, x: Vector, settings: Settings) -> SaddleIteration:
        sifts = not self.data.Q.nnz and self.work(0) > _LEAST_SIFTED
        steps = ReflectionSteps(self, settings.team)
        kind = SiftingIteration if sifts else HalpernIteration
        return kind(self, x, settings.team, steps, self._budget)
