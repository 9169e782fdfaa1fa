"""A tall least-squares problem on as many rows as it has columns.

With the Cholesky factor R of the Gram matrix of [A b], ‖A x − b‖ = ‖R (x, −1)‖ for every x.
"""

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy.linalg._matrix import Matrix

_RIDGE = 1e-13  # of the diagonal, for duplicated columns


def triangular_rows(
    A: Matrix, b: Vector, w: Vector, cross: Vector, centered: bool
) -> tuple[Matrix, Vector] | None:
    """The new A and b, or None if the factorization fails.

    The rows have the weights w, and `cross` is Aᵀ diag(w) A. `centered` takes out an intercept.
    """
    from scipy.linalg.lapack import dpotrf

    count = A.shape[1]
    if centered:
        b = b - np.average(b, weights=w)
    gram = np.empty((count + 1, count + 1), order="F")
    gram[:-1, :-1] = cross
    gram[:-1, -1] = A.rmatvec(w * b)
    gram[-1, -1] = w @ b**2
    gram[np.diag_indices(count + 1)] *= 1 + _RIDGE
    if centered:
        sums = A.rmatvec(w)
        gram[:-1, :-1] -= np.outer(sums, sums / w.sum())
    upper, failed = dpotrf(gram, overwrite_a=True)
    if failed:
        return None
    rows = np.tril_indices(count)[1]
    starts = np.cumsum(np.arange(count + 1))
    values = upper.T[:-1, :-1][np.tri(count, dtype=bool)]
    return Matrix(sp.csc_array((values, rows, starts), (count + 1, count))), upper[:, -1]
