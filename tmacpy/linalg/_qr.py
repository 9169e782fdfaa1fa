"""Least squares by Householder's QR factorization, which does not square the condition number."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack, qr, solve_triangular

from tmacpy._checks import Vector
from tmacpy._native.team import Team

_BAND_OPERATIONS, _BAND_ENTRIES = 1e9, 1e6  # as many as Ctrl-C can wait for
_BLOCK = 64  # LAPACK's workspace is so many vectors


class PivotedQR:
    """B P = Q R, for columns of unit length. `rows(first, end)` gives those rows of B, dense.

    A tall B is first reduced to a square, a band of rows at a time. The `rank` leaves out the
    columns that are dependent but for rounding. A stop leaves the factors incomplete, with rank 0.
    """

    def __init__(self, rows: Callable[[int, int], Any], shape: tuple[int, int], team: Team) -> None:
        m, n = shape
        self.rank, self._size = 0, n
        self._stages: list[tuple[Any, Vector, int]] = []  # reflectors, and the rows taken so far
        top, first = np.empty((0, n)), 0
        height = max(int(min(_BAND_OPERATIONS / n, _BAND_ENTRIES) / n), n // 2, 1)
        while True:
            end = min(first + height + (n if first == 0 else 0), m)
            top, first = np.vstack([top, rows(first, end)]), end
            if team.stopped:
                return
            if len(top) > n:
                reflectors, factors, *_ = lapack.dgeqrf(top, lwork=_BLOCK * n)
                self._stages.append((reflectors, factors, end))
                top = np.triu(reflectors[:n])
            if end == m:
                break
        room = (min(_BLOCK, len(top)) + 2) * (n + 1)
        reflectors, order, factors, *_ = lapack.dgeqp3(top, lwork=room)
        self._stages.append((reflectors[:, : len(factors)], factors, m))
        root = math.sqrt(max(m, n))
        rounding = np.finfo(float).eps * (4 + root) * max(root / 10, 1)
        self.rank = int(np.count_nonzero(np.abs(reflectors.diagonal()) > rounding))
        self._triangle, self._order = np.triu(reflectors[: self.rank]), order - 1
        if team.stopped:
            self.rank = 0
        elif 0 < self.rank < n:  # R = Tᵀ Zᵀ, for the orthonormal basis Z of its rows
            self._basis, self._triangle = qr(self._triangle.T, mode="economic", check_finite=False)

    def solve(self, right: Vector) -> tuple[Vector, float]:
        """The shortest d that minimizes ‖B d − right‖, and ‖B d‖²."""
        solution, top, first = np.zeros(self._size), np.empty(0), 0
        if self.rank == 0:
            return solution, 0.0
        for reflectors, factors, end in self._stages:
            stacked = np.append(top, right[first:end])[:, None]
            top = lapack.dormqr("L", "T", reflectors, factors, stacked, 1)[0][: len(factors), 0]
            first = end
        top = top[: self.rank]
        is_unique = self.rank == self._size
        solved = solve_triangular(self._triangle, top, int(not is_unique), check_finite=False)
        solution[self._order] = solved if is_unique else self._basis @ solved
        return solution, float(top @ top)
