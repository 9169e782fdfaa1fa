"""A x = b by the Jacobi iteration, with its residual."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg import Matrix
from tmacpy.linalg._spectrum import ritz_range
from tmacpy.operators import Jacobi
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes._fixed_point.fixed_point import FixedPoint
from tmacpy.schemes.interface import Certificate


class LinearEquations(FixedPoint):
    _stored_name = "_Equations"

    def __init__(self, A: Any, b: ArrayLike, extrapolated: bool) -> None:
        operator = Jacobi(A, b)
        super().__init__(operator)
        self.extrapolated, self._matrix = extrapolated, operator.function.matrix
        self._b = _checks.vector("b", b)
        self._diagonal = self._matrix._array().diagonal()
        self._sums_objective = False
        self.endings = {
            "diverged": "the Jacobi iteration diverged, so x is the starting point; it needs a "
            "diagonally dominant or positive definite A (try least squares)"
        }

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        """For b = 0 the solution is 0, and no other point has a relative residual."""
        return super().variable(x0, seed) * self._b.any()

    def _nonexpansive(self) -> Self:
        """Damped Jacobi, where the spectral radius of D⁻¹A is above 2."""
        array, roots = self._matrix._array(), np.abs(self._diagonal) ** -0.5
        squared = ritz_range(
            lambda x: roots * (array.T @ (roots**2 * (array @ (roots * x)))), len(roots)
        )[1]
        twin = copy.copy(self)
        if squared > 4:
            twin._plan = self._plan.with_steps_divided(squared**0.5)
        return twin

    def _second_certificate(self, team: Team) -> Certificate:
        return LinearResidual(self._matrix, self._diagonal, self._b, team)


class LinearResidual(Certificate):
    """‖A x − b‖ / ‖b‖, or the same with each row divided by its diagonal entry, if that is more."""

    def __init__(self, A: Matrix, diagonal: Vector, b: Vector, team: Team) -> None:
        self._A, self._diagonal, self._b, self._team = A, diagonal, b, team

    def check(self, point: Candidate) -> None:
        error = self._A._multiply(point.x, self._team) - self._b
        point.objective = point.residual = norm(error, check_finite=False)
        if error.any():
            with np.errstate(over="ignore"):
                scaled = norm(error / self._diagonal, check_finite=False)
                scaled /= norm(self._b / self._diagonal)
            point.residual = max(point.objective / norm(self._b), scaled)
