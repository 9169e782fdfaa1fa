"""The certificate of A x = b."""

import numpy as np
from scipy.linalg.blas import dnrm2

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg import Matrix
from tmacpy.schemes._candidate import Candidate
from tmacpy.schemes.interface import Certificate


class LinearResidual(Certificate):
    """‖A x − b‖ / ‖b‖, or the same with each row divided by its diagonal entry, if that is more.

    `matrix` is A, or with `by_rows` its transpose.
    """

    def __init__(
        self, matrix: Matrix, by_rows: bool, diagonal: Vector, b: Vector, team: Team
    ) -> None:
        self._matrix, self._by_rows, self._team = matrix, by_rows, team
        self._diagonal, self._b = diagonal, b
        self._first = self._lengths(b)

    def check(self, point: Candidate) -> None:
        _, point.objective, point.residual = self.evaluate(point.x)

    def evaluate(self, x: Vector) -> tuple[Vector, float, float]:
        """b − A x, its length, and the relative residual."""
        if not x.any():
            return self._b, self._first[0], float(self._first[0] > 0)
        error = self._matrix._multiply(x, self._team, transposed=self._by_rows)
        lengths = self._lengths(np.subtract(self._b, error, out=error))
        with np.errstate(all="ignore"):
            return error, lengths[0], float(np.fmax(*np.divide(lengths, self._first)))

    def _lengths(self, r: Vector) -> tuple[float, float]:
        with np.errstate(over="ignore"):
            return dnrm2(r), dnrm2(r / self._diagonal)
