"""A x = b by the Jacobi iteration, with its residual."""

import copy
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._spectrum import ritz_range
from tmacpy.operators import Jacobi
from tmacpy.schemes._fixed_point.fixed_point import FixedPoint
from tmacpy.schemes._linear.linear_residual import LinearResidual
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
            "diagonally dominant or positive definite A (try the method 'bicgstab', or least "
            "squares)"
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
        return LinearResidual(self._matrix, False, self._diagonal, self._b, team)
