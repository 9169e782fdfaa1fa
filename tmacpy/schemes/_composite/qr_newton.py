"""Least squares with a smooth penalty, by Newton steps from a QR factorization.

With the weights w and the penalty's curvatures c, the objective is F(x) = ½ ‖B x − y‖², where B is
diag(√w) [A 1] above diag(√c). The step d that minimizes F(x + d) gains ½ ‖B d‖², which is therefore
the gap of x. It is exact for a matrix whose columns differ from B's by rounding. The first step
solves the problem, and later ones are iterative refinement.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._design import Design
from tmacpy.linalg._qr import PivotedQR
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._composite.prox_newton import ProxNewton
from tmacpy.schemes._composite.qr_newton_iteration import QRIteration
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import Iteration

_FAINT = 1e-9  # of a column's length


class QRNewton(ProxNewton):
    """f is a square loss on the features of `design`, and g is Σ curvatures_j x_j² / 2."""

    g: Penalty
    _patience = 3

    def __init__(self, f: Loss, g: Penalty, design: Design, curvatures: Vector) -> None:
        super().__init__(f, g)
        self._design, self._curvatures = design, curvatures

    @property
    def _stored_name(self) -> str:
        return "ProxNewton"  # the state is x alone

    def start(self, x: Vector, settings: Settings) -> Iteration:
        system = _System(self.f, self._design, self._curvatures, settings.team)
        return QRIteration(self.f, self.g, x, settings, system.step)


class _System:
    """Factorizes B at the first step, with its columns scaled to unit length."""

    def __init__(self, f: Loss, design: Design, curvatures: Vector, team: Team) -> None:
        m, weights = design.shape[0], f._weights
        self._array, self._team = design.array(), team
        self._roots = np.ones(m) if weights is None else np.sqrt(weights)
        squares = f.matrix._column_squares(team, weights) + curvatures
        if f.intercept:
            squares = np.append(squares, self._roots @ self._roots)
        self._scales = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))
        self._ridged = np.flatnonzero((curvatures > 0) & (curvatures < np.inf))
        self._ridges = np.sqrt(curvatures[self._ridged])
        self._shape = m + len(self._ridged), len(squares)
        # Of each column: its nonzeros, and those of them that are not faint.
        self._nonzeros, self._distinct = np.zeros((2, len(squares)), int)
        self._is_fixed = np.append(curvatures == np.inf, np.zeros(int(f.intercept), bool))
        self._factors: PivotedQR | None = None

    def step(self, residual: Vector, x: Vector) -> tuple[Vector, float]:
        """d and its gain, given A x − b. The gain is infinite where it proves nothing."""
        if self._factors is None:
            self._factors = PivotedQR(self._rows, self._shape, self._team)
        right = -np.append(self._roots * residual, self._ridges * x[self._ridged])
        step, square = self._factors.solve(right)
        is_sure = not self._team.stopped and self._is_sure_of(self._factors.rank)
        return self._scales * step, square / 2 if is_sure else math.inf

    def _is_sure_of(self, rank: int) -> bool:
        """A column may only seem to depend on others, where a few entries dwarf most of it or
        where its square underflows.
        """
        counts = (self._nonzeros > 0) & ~self._is_fixed
        is_clear = 2 * self._distinct >= self._nonzeros
        return rank == np.count_nonzero(counts) or bool(is_clear[counts].all())

    def _rows(self, first: int, end: int) -> Any:
        m, n = self._array.shape
        rows = np.zeros((end - first, self._shape[1]))
        if first < m:
            part = self._array[first:end]
            own = rows[: part.shape[0]]
            own[:, :n], own[:, n:] = part.toarray() if sp.issparse(part) else part, 1
            own *= self._roots[first:end, None]
        below = np.arange(max(first, m), end) - m
        rows[below + m - first, self._ridged[below]] = self._ridges[below]
        self._nonzeros += np.count_nonzero(rows, axis=0)
        rows *= self._scales
        self._distinct += np.count_nonzero(np.abs(rows) > _FAINT, axis=0)
        return rows
