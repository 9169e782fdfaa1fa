"""Nonnegative matrix factorization by alternating coordinate updates."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.linalg import Matrix
from tmacpy.linalg._square import by_rows
from tmacpy.schemes._nmf.factorization_iteration import (
    FactorizationIteration,
    Factors,
    Stationarity,
)
from tmacpy.schemes._nmf.spectral_start import spectral_factors
from tmacpy.schemes._scheme import Scheme, Settings
from tmacpy.schemes.interface import Iteration

_LARGEST_RANK = 10_000


class AlternatingFactors(Scheme):
    """Minimizes ‖A − W H‖² over W, H >= 0. The variable is W stacked on Hᵀ, row by row."""

    size: int

    def __init__(self, A: Any, rank: int, accelerated: bool, holds: bool = False) -> None:
        self.rank = _checks.integer("rank", rank, 1, _LARGEST_RANK)
        self._accelerated, self._holds = accelerated, holds
        self._flipped = isinstance(A, np.ndarray) and A.flags.c_contiguous  # to save a copy
        self._matrix = by_rows(A) if self._flipped else A if isinstance(A, Matrix) else Matrix(A)
        array = self._matrix._array().T if self._flipped else self._matrix._array()
        self._transpose = by_rows(array) if sp.issparse(array) else None
        self._array, self.shape = array, array.shape
        if array.min() < 0:
            i, j = np.unravel_index(array.argmin(), self.shape)
            raise ValueError(f"A[{i}, {j}] is {array[i, j]}, but must be at least 0")
        self._mean = array.sum() / self.shape[0] / self.shape[1]
        self.size = sum(self.shape) * self.rank

    def work(self, size: int) -> int:
        return self._matrix.nnz * self.rank // (1 if self._transpose else 8) + size * self.rank

    def variable(self, x0: Any, seed: int) -> Vector:
        """By default random, with W H of the size of A; if accelerated, mostly spectral."""
        if x0 is None:
            rng = np.random.default_rng(seed)
            start = rng.random(self.size) * 2 * np.sqrt(self._mean / self.rank)
            in_range = 1e-60 < self._mean < 1e60  # its products go up to the fourth power
            if self._accelerated and 4 * self.rank + 32 < min(self.shape) and in_range:
                return spectral_factors(self._array, self.rank, rng).ravel() + 0.01 * start
            return start
        if isinstance(x0, tuple | list) and len(x0) == 2 and np.ndim(x0[0]) == 2:
            shapes = (self.shape[0], self.rank), (self.rank, self.shape[1])
            if tuple(map(np.shape, x0)) != shapes:
                raise ValueError(f"x0 must be a pair (W, H) of the shapes {shapes}")
            x0 = np.vstack([x0[0], np.transpose(x0[1])])
        start = _checks.vector("x0", np.ravel(x0), self.size)
        _checks.entries("x0", start, start >= 0, "at least 0")
        if self._mean and not (start.any() or self._holds):
            raise ValueError("x0 is all zero, a saddle point that no step leaves")
        return start

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        apart = "the rows of a factor do not interact"
        reasons = {"sharing": apart, "controller": apart, "seed": ""}  # the start is random
        if kernel in ("cyclic", "gauss-seidel", "greedy"):
            reasons["kernel"] = f"{apart}, so their order does not matter"
        return reasons

    def start(self, x: Vector, settings: Settings) -> Iteration:
        factors = Factors(
            self._matrix, self._transpose, x, self.rank, self._flipped, settings.team,
            self._accelerated,
        )  # fmt: skip
        iteration = FactorizationIteration(factors, x, self._holds)
        iteration.attach(Stationarity(factors, self._matrix))
        return iteration
