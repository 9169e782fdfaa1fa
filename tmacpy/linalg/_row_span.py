"""A wide matrix in an orthonormal basis of the span of its rows.

With the pivoted Cholesky factor A Aᵀ = B Bᵀ, A = B Qᵀ for a Q with orthonormal columns. So x = Q u
has A x = B u and ‖x‖ = ‖u‖, and under an ℓ2 penalty the fit of B gives that of A.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._cross import CrossProducts
from tmacpy.linalg._design import Design


@dataclass(frozen=True)
class RowSpan:
    design: Design
    """B"""
    pivots: Any
    """The rows of A that span the others."""
    triangle: Vector
    """Those rows of B."""

    def combinations(self, coordinates: Vector) -> Vector:
        """For each row u, the α with Q u = Aᵀα."""
        from scipy.linalg.lapack import dtrtrs

        weights = np.zeros((len(coordinates), self.design.shape[0]))
        if len(coordinates):
            weights[:, self.pivots] = dtrtrs(self.triangle, coordinates.T, lower=1, trans=1)[0].T
        return weights


def row_span(design: Design, team: Team) -> RowSpan | None:
    """None for a matrix of zeros, after an overflow, or after a stop."""
    from scipy.linalg.lapack import dpstrf

    kernel = CrossProducts(team).of(design.samples(), None, None)
    if team.stopped or not 0 < kernel.trace() < 1e150:
        return None
    lower, order, rank, _ = dpstrf(kernel.T, lower=1, overwrite_a=True)
    lower = np.tril(lower[:, :rank])
    reduced = np.empty(lower.shape, order="F")
    reduced[order - 1] = lower
    return RowSpan(Design(reduced), order[:rank] - 1, np.asfortranarray(lower[:rank]))
