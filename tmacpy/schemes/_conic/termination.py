"""The certificate of an LP, QP or SOCP: optimal, infeasible or unbounded."""

import weakref
from typing import NamedTuple

import numpy as np

from tmacpy._checks import Vector
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes._conic.barrier_iteration import BarrierIteration
from tmacpy.schemes._conic.finishes import AdmmFinish
from tmacpy.schemes._conic.optimality import Optimality
from tmacpy.schemes._conic.rays import Rays
from tmacpy.schemes.interface import Certificate

_FIRST_SEARCH = 6  # the check at which the search for rays begins
_REACH = 1e4  # times the typical size


class Guesses(NamedTuple):
    """Vectors that may be rays, and whether to project a promising one on its equations."""

    of_x: list[Vector]
    of_y: list[Vector]
    refine: bool


class ConicTermination(Certificate):
    """Judges the equilibrated points of one solve, and gives them back in the user's units."""

    def __init__(self, optimality: Optimality, tol: float) -> None:
        self._data, self._optimality, self._tol = optimality.data, optimality, tol

    def check(self, point: Candidate) -> None:
        assert point.dual is not None
        data, x, y = self._data, point.x, self._optimality.clean(point.dual)
        with np.errstate(all="ignore"):
            point.objective, point.residual = self._error(x, y)
            point.x, dual = data.given_point(x, y)
            point.dual = dual if self._optimality.has_objective else 0 * dual
            if data.conflict:
                point.infeasible = True
            elif point.residual > self._tol and (guesses := self._guesses(x, y)):
                self._search_for_rays(point, x, y, guesses)

    def _error(self, x: Vector, y: Vector) -> tuple[float, float]:
        return self._optimality.error(x, y, self._tol)

    def _guesses(self, x: Vector, y: Vector) -> Guesses | None:
        raise NotImplementedError

    def _search_for_rays(self, point: Candidate, x: Vector, y: Vector, guesses: Guesses) -> None:
        data, rays = self._data, Rays(self._optimality, self._tol)
        for guess in guesses.of_y:
            if (ray := rays.of_infeasibility(guess, x, guesses.refine)) is not None:
                ray = (ray * data.row_scales)[: data.duals]
                point.infeasible, point.ray = True, ray / np.abs(ray).max()
                return
        for guess in guesses.of_x:
            if (ray := rays.of_unboundedness(guess, y, guesses.refine)) is not None:
                ray = ray * data.column_scales
                point.unbounded, point.ray = True, ray / np.abs(ray).max()
                return


class SplittingTermination(ConicTermination):
    """Where there is no solution, the iterates and their differences run off along a ray."""

    def __init__(self, optimality: Optimality, tol: float, finish: AdmmFinish | None) -> None:
        super().__init__(optimality, tol)
        self._finish = finish
        self._previous: tuple[Vector, Vector] | None = None
        self._checks, self._next_refinement = 0, 8

    def _guesses(self, x: Vector, y: Vector) -> Guesses | None:
        self._checks += 1
        previous, self._previous = self._previous, (x, y)
        if previous is None or self._checks < _FIRST_SEARCH:
            return None
        of_y, refine = [y - previous[1], y], self._checks >= self._next_refinement
        if self._finish and self._finish.last_multipliers is not None:
            of_y.append(self._finish.last_multipliers)  # a large penalty makes them run sooner
            refine = True
        if refine:
            self._next_refinement = self._checks + 1 + self._checks // 4
        return Guesses([x - previous[0], x], of_y, refine)


class BarrierTermination(ConicTermination):
    """Where there is no solution, τ vanishes, and the point itself becomes a ray."""

    def __init__(self, optimality: Optimality, tol: float, iteration: BarrierIteration) -> None:
        super().__init__(optimality, tol)
        self._iteration, self._searches = weakref.proxy(iteration), 0

    def _error(self, x: Vector, y: Vector) -> tuple[float, float]:
        """A point that has run off is no solution, though its size would excuse any error."""
        objective, error = super()._error(x, y)
        return objective, 1.0 if self._iteration.has_run_off else error

    def _search_for_rays(self, point: Candidate, x: Vector, y: Vector, guesses: Guesses) -> None:
        """Nor does its size tell where a solution could lie."""
        reach = _REACH * self._optimality.length, _REACH * self._optimality.dual_scale
        x, y = x.clip(-reach[0], reach[0]), y.clip(-reach[1], reach[1])
        super()._search_for_rays(point, x, y, guesses)

    def _guesses(self, x: Vector, y: Vector) -> Guesses | None:
        if not (self._iteration.has_ray or self._iteration.has_ended):
            return None
        self._searches += 1
        # A projection on curved cones takes many rounds, so the steps get a chance first.
        is_due = not self._data.cones or self._searches > 2 or self._iteration.has_ended
        return Guesses([x], [y], refine=is_due)
