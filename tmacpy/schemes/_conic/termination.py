"""The certificate of an LP, QP or SOCP: optimal, infeasible or unbounded."""

import numpy as np

from tmacpy._checks import Vector
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes._conic.active_set import ActiveSetFinish
from tmacpy.schemes._conic.optimality import Optimality
from tmacpy.schemes._conic.rays import Rays
from tmacpy.schemes.interface import Certificate

_FIRST_SEARCH = 6  # the check at which the search for rays begins


class ConicTermination(Certificate):
    """Judges the equilibrated points of one solve, and gives them back in the user's units."""

    def __init__(self, optimality: Optimality, tol: float, finish: ActiveSetFinish | None) -> None:
        self._data, self._optimality = optimality.data, optimality
        self._tol, self._finish = tol, finish
        self._previous: tuple[Vector, Vector] | None = None
        self._checks, self._next_refinement = 0, 8

    def check(self, point: Candidate) -> None:
        assert point.dual is not None
        data, x, y = self._data, point.x, self._optimality.clean(point.dual)
        self._checks += 1
        with np.errstate(all="ignore"):
            point.objective, point.residual = self._optimality.error(x, y, self._tol)
            point.x = x * data.column_scales
            dual = (y * data.row_scales)[: data.duals]
            point.dual = dual if self._optimality.has_objective else 0 * dual
            if data.conflict:
                point.infeasible = True
            elif point.residual > self._tol and self._checks >= _FIRST_SEARCH:
                self._search_for_rays(point, x, y)
        self._previous = x, y

    def _search_for_rays(self, point: Candidate, x: Vector, y: Vector) -> None:
        """Where there is no solution, the iterates and their differences run off along a ray."""
        assert self._previous is not None
        data, rays = self._data, Rays(self._optimality, self._tol)
        guesses, refine = [y - self._previous[1], y], self._checks >= self._next_refinement
        if self._finish and self._finish.last_multipliers is not None:
            guesses.append(self._finish.last_multipliers)  # a large penalty makes them run sooner
            refine = True
        if refine:
            self._next_refinement = self._checks + 1 + self._checks // 4
        for guess in guesses:
            if (ray := rays.of_infeasibility(guess, x, refine)) is not None:
                ray = (ray * data.row_scales)[: data.duals]
                point.infeasible, point.ray = True, ray / np.abs(ray).max()
                return
        for guess in x - self._previous[0], x:
            if (ray := rays.of_unboundedness(guess, y, refine)) is not None:
                ray = ray * data.column_scales
                point.unbounded, point.ray = True, ray / np.abs(ray).max()
                return
