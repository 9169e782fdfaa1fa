"""Diagonal preconditioning for Condat-Vũ.

With the scales r and d of `equilibration`, R_i = Σ_j |K_ij| d_j / r_i and a weight ω, the dual step
is σ_i = 1 / (ω R_i). The primal step is one over a diagonal that dominates what an update sees:
∇²f / 2 + Kᵀ diag(σ) K for a full update (Pock and Chambolle), and ∇²f + 2 Kᵀ diag(σ) K within the
block for an update of some coordinates.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg import Matrix
from tmacpy.linalg._linear_map import LinearMap
from tmacpy.linalg._spectrum import largest_singular_value, ritz_range
from tmacpy.operators import Loss, Smooth
from tmacpy.schemes._primal_dual.equilibration import Scales, level
from tmacpy.schemes._steps import step_excess

# Lanczos steps come from below. A few show most norms to be too near 1 to pay for more.
_LANCZOS_STEPS, _NEARLY_ONE, _MARGIN = (4, 25), 0.8, 1.02


class DiagonalSteps:
    """`given` is a pair of fixed steps, or None. With `block_size` None, all are full steps."""

    def __init__(self, problem: Any, given: Any, block_size: int | None) -> None:
        f, (m, n) = problem.f, problem.K.shape
        self._given, self.adapts, self._shape = given, given is None, (n, m)
        self._cuts = cuts = problem.g._cuts(n)
        scales = problem._scales
        rows, columns = _metrics(problem.K, scales)
        self._rows, self._columns = level(rows, problem.h._cuts(m)), level(columns, cuts)
        self.metrics = self._columns, self._rows
        self._smooth: Any = 0.0
        if f is not None and f.matrix.nnz:
            roots = np.sqrt(f.coordinate_steps)
            spread = step_excess(f, f.coordinate_steps)
            self._smooth = level(spread / roots**2, cuts) if spread > 0 else 0.0
        squares = scales.columns**2
        curvature = np.mean(squares * self._smooth) or problem.g.convexity
        length = np.mean(squares * self._columns)
        self.weight = float(length / curvature) if curvature else 1.0
        self._by_blocks = block_size is not None
        if block_size is not None:
            blocks = np.unique(np.append(cuts[::block_size], n))
            self._block_rows = problem.K.matrix._majorant(np.full(m, 1 / self._rows), blocks)
            # The balance must measure x in the metric of its real steps. In another, x would seem
            # to move further than the dual at every weight, and the weight would run away.
            lengths = np.where(self._block_rows > 0, 2 * self._block_rows, self._columns)
            self.metrics = level(lengths, cuts), self._rows
            self._block_smooth = 0 if f is None else _block_majorant(f, blocks, self._smooth)
            if np.mean(self._block_smooth):
                self.weight = float(length / np.mean(squares * self._block_smooth))
        self.weight = problem._first_step or self.weight

    def full_steps(self, weight: float) -> tuple[Vector, Vector]:
        """A step that all entries share is an array of one."""
        primal, dual = self._given or (
            1 / (0.6 * self._smooth + 1.001 * self._columns / weight),
            1 / (weight * self._rows),
        )
        return np.atleast_1d(primal), np.atleast_1d(dual)

    def coordinate_steps(self, weight: float) -> Vector:
        primal, dual = self.full_steps(weight)
        if self._given is None and self._by_blocks:
            curvature = self._block_smooth + 2 * self._block_rows / weight
            primal = 1 / level(np.where(curvature > 0, curvature, 1 / primal), self._cuts)
        n, m = self._shape
        return np.append(np.full(n, primal), np.full(m, dual))


class ReflectionSteps(DiagonalSteps):
    """Full steps under which 2 T − I is nonexpansive, for a quadratic f and a K with entries.

    That needs 1 / τ >= ∇²f + Kᵀ diag(σ) K. The absolute sums bound the norm of the scaled K by 1.
    Where signs cancel it is less, and both steps grow by that factor.
    """

    def __init__(self, problem: Any, team: Team, may_cancel: bool = True) -> None:
        super().__init__(problem, None, None)
        self.norm = self._estimated_norm(problem.K.matrix, team) if may_cancel else 1.0

    def full_steps(self, weight: float) -> tuple[Vector, Vector]:
        primal = 1 / (1.2 * self._smooth + self._columns * (1.002 * self.norm / weight))
        return primal, 1 / (weight * self.norm * self._rows)

    def shorten(self) -> None:
        """For an estimate of the norm that has turned out too low."""
        self.norm = min(1.1 * self.norm, 1.0)

    def _estimated_norm(self, K: Matrix, team: Team) -> float:
        roots = self._rows**-0.5

        def product(y: Vector) -> Vector:
            x = K._multiply(roots * y, team, transposed=True) / self._columns
            return roots * K._multiply(x, team)

        for steps in _LANCZOS_STEPS:
            norm = _MARGIN * max(ritz_range(product, len(roots), steps)[1], 0) ** 0.5
            if not 0 < norm < _NEARLY_ONE:
                return 1.0
        return norm


def _metrics(K: LinearMap, scales: Scales) -> tuple[Any, Any]:
    """Diagonals R and C with Kᵀ R⁻¹ K <= C."""
    r, d = scales.rows, scales.columns
    if K._has_entries or not scales.are_estimated:
        return K._absolute(d, False) / r, K._absolute(r, True) / d
    norm = largest_singular_value(lambda x: r * K(d * x), lambda y: d * K.adjoint(r * y), K.shape)
    return norm / r**2, norm / d**2


def _block_majorant(f: Smooth, blocks: Any, spectral: Any) -> Vector:
    """A diagonal above ∇²f within each block: its absolute sums, or `spectral` if that is less."""
    if len(blocks) > f.size:
        return f.coordinate_lipschitz
    if f._operands:  # a sum or an envelope
        return np.full(f.size, spectral)
    if f._product_is_gradient:
        entries = sp.coo_array(f.matrix._array())
        block_of = np.repeat(np.arange(len(blocks) - 1), np.diff(blocks))
        inside = block_of[entries.row] == block_of[entries.col]
        sums: Any = np.bincount(entries.col, np.abs(entries.data) * inside, f.size)
    else:
        weights = f._weights if isinstance(f, Loss) else None
        sums = f._curvature * f.matrix._majorant(weights, blocks)
    return sums if sums.sum() < np.sum(spectral) else np.full(f.size, spectral)
