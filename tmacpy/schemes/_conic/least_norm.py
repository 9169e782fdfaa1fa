"""The shortest solution of sparse equations, which may repeat each other."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy.linalg._elimination import Elimination
from tmacpy.linalg._ldl import Ldl

_RIDGE, _REFINEMENTS = 1e-11, 4
_LSQR_STEPS = 500
_MOST_ENTRIES = 1e7  # of the factors


def least_norm(matrix: Any, scales: Vector, right: Vector) -> Vector:
    """The shortest u with S u = right, where S is the matrix with its columns scaled.

    It factorizes (I Sᵀ; S 0) with a ridge, unless the steps of LSQR cost less.
    """
    entries, (m, n) = sp.coo_array(matrix), matrix.shape
    values = entries.data * scales[entries.col]
    kept = np.flatnonzero(values)
    rows, columns, values = entries.row[kept], entries.col[kept], values[kept]
    lengths = np.sqrt(np.bincount(rows, values**2, m))
    units = np.divide(1, lengths, out=np.zeros(m), where=lengths > 0)
    budget = _LSQR_STEPS * (2 * len(values) + 5 * (m + n) + 2e4)  # in the unit of `cost`
    order = Elimination(n + m, n + rows, columns, values * units[rows], _MOST_ENTRIES)
    if order.cost <= budget:
        factors, u = Ldl(order), np.zeros(n)
        if factors.factorize(np.repeat([1, -_RIDGE], [n, m])) >= 0:
            for _ in range(_REFINEMENTS):
                rest = right - np.bincount(rows, values * u[columns], m)
                u += factors.solve(np.append(np.zeros(n), units * rest))[:n]
            return u
    from scipy.sparse.linalg import lsqr

    system = sp.csr_array((values, (rows, columns)), (m, n))
    return lsqr(system, right, atol=1e-15, btol=1e-15, conlim=0, iter_lim=_LSQR_STEPS)[0]
