"""LU factors of a square matrix, with pivoting: dense, banded or sparse."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from tmacpy._checks import Vector
from tmacpy.linalg._splitting import SquareMatrix
from tmacpy.linalg._square import is_cheap_to_factorize

Solve = Callable[[Vector], Vector]


def dense_cost(A: SquareMatrix) -> float:
    """In nanoseconds, as is the next."""
    return 0.02 * A.size**3 + 5 * A.size**2


def band_cost(A: SquareMatrix) -> float:
    if not A.is_sparse:
        return math.inf
    return A.size * (60 + 8 * (2 * A.after + A.before) + 0.15 * A.after * (A.after + A.before))


def lapack_factors(A: SquareMatrix) -> Solve:
    """r ↦ A⁻¹r, by the cheaper of the two. For a singular A, that is not finite."""
    if band_cost(A) < dense_cost(A):
        widths = A.after, A.before
        band, order, _ = lapack.dgbtrf(A.band(), *widths, overwrite_ab=True)
        return lambda r: lapack.dgbtrs(band, *widths, r, order, trans=A.by_rows)[0]
    array = A.matrix._array()
    factors, order, _ = lapack.dgetrf(array.toarray() if A.is_sparse else array)
    return lambda r: lapack.dgetrs(factors, order, r, trans=A.by_rows)[0]


def affordable_factors(A: SquareMatrix) -> Solve | None:
    """The same for any pattern; None where they would take seconds, or A is singular."""
    from scipy.sparse.linalg import splu

    array = A.matrix._array()
    if not is_cheap_to_factorize(abs(array) + abs(array.T) if A.is_sparse else array):
        return None
    if not A.is_sparse:
        return lapack_factors(A)
    try:
        factors = splu(array)
    except RuntimeError:
        return None
    return lambda r: np.asarray(factors.solve(r, "T" if A.by_rows else "N"))
