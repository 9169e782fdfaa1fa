"""LU factors of a square matrix, with pivoting: dense, banded or sparse."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import lapack

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._lu import factorize
from tmacpy.linalg._splitting import SquareMatrix

Solve = Callable[[Vector], Vector]


def dense_cost(A: SquareMatrix) -> float:
    """In nanoseconds, as is the next."""
    return 0.02 * A.size**3 + 5 * A.size**2


def band_cost(A: SquareMatrix) -> float:
    if not A.is_sparse:
        return math.inf
    return A.size * (60 + 8 * (2 * A.after + A.before) + 0.15 * A.after * (A.after + A.before))


def lapack_factors(A: SquareMatrix, team: Team) -> Solve:
    """r ↦ A⁻¹r, by the cheaper of the two. For a singular A, that is not finite."""
    if band_cost(A) < dense_cost(A):
        widths = A.after, A.before
        band, order, _ = lapack.dgbtrf(A.band(), *widths, overwrite_ab=True)
        return lambda r: lapack.dgbtrs(band, *widths, r, order, trans=A.by_rows)[0]
    array = A.matrix._array()
    factors = array.toarray(order="F") if A.is_sparse else np.array(array, order="F")
    order = factorize(factors, team)
    return lambda r: lapack.dgetrs(factors, order, r, trans=A.by_rows)[0]


def sparse_factors(A: SquareMatrix, most: float) -> Solve | None:
    """The same for any pattern; None if A is singular, or they may take `most` nanoseconds.

    The estimate is from the envelope in Cuthill-McKee order.
    """
    from scipy.sparse.csgraph import reverse_cuthill_mckee
    from scipy.sparse.linalg import splu

    array = A.matrix._array()
    pattern = abs(array) + abs(array.T)
    places = np.argsort(reverse_cuthill_mckee(pattern, symmetric_mode=True))
    widths = places - np.minimum.reduceat(places[pattern.indices], pattern.indptr[:-1])
    if 0.3 * np.sum(widths**2.0) + 1000 * A.size > most:
        return None
    try:
        factors = splu(array)
    except RuntimeError:
        return None
    return lambda r: np.asarray(factors.solve(r, "T" if A.by_rows else "N"))
