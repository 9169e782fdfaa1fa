"""Transposes, and what solvers ask of symmetric matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy._warnings import warn
from tmacpy.linalg._elimination import Elimination
from tmacpy.linalg._matrix import Matrix

_MOST_OPERATIONS = 2e10


def by_rows(matrix: Any, name: str = "A") -> Matrix:
    """The transpose. Float64 CSR and C-ordered arrays are used in place."""
    array = matrix._array() if isinstance(matrix, Matrix) else matrix
    if sp.issparse(array) or isinstance(array, np.ndarray):
        try:
            return Matrix(array.T, name)
        except ValueError:
            pass  # raised again below, with rows and columns as the user counts them
    return Matrix(Matrix(array, name)._array().T, name)


def symmetric_part(matrix: Any, name: str) -> Matrix:
    """Q itself, with no copy, where it is symmetric to within rounding; else (Q + Qᵀ) / 2."""
    if not isinstance(matrix, Matrix):
        row_major = isinstance(matrix, np.ndarray) and matrix.flags.c_contiguous
        matrix = by_rows(matrix, name) if row_major else Matrix(matrix, name)
    _checks.square(name, matrix.shape)
    if not matrix.nnz:
        return matrix
    probe = np.sin(np.arange(1.0, matrix.shape[0] + 1) ** 2)
    (image, sizes), (other, _) = matrix._sums(probe), matrix._sums(probe, transposed=True)
    if np.all(np.abs(image - other) <= 1e-14 * sizes):
        return matrix
    rows, columns, values = matrix._entries()
    if not (values[rows < columns].any() and values[rows > columns].any()):
        warn(
            f"{name} is triangular, and only its symmetric part counts, which halves the entries "
            f"off the diagonal. If it is one triangle of a symmetric matrix, as OSQP takes it, "
            f"pass {name} + {name}ᵀ − diag({name})"
        )
    array = matrix._array()
    return Matrix((array + array.T) / 2, name)


def saddle_order(hessian: Matrix, matrix: Matrix) -> Elimination:
    """The order of elimination for the saddle matrix (H Kᵀ; K 0)."""
    H, K, n = hessian._entries(), matrix._entries(), matrix.shape[1]
    lower = H[0] >= H[1]
    rows, columns, values = map(np.append, (part[lower] for part in H), (n + K[0], *K[1:]))
    return Elimination(sum(matrix.shape), rows, columns, values)


def suits_saddle_factors(hessian: Matrix, matrix: Matrix) -> bool:
    size = sum(matrix.shape)
    if size**3 <= _MOST_OPERATIONS / 5 or 10 * (hessian.nnz + 2 * matrix.nnz) > size * size:
        return size**3 <= _MOST_OPERATIONS / 5  # the factors are dense, and this is no overestimate
    H, K = sp.csr_array(hessian._array()), sp.csr_array(matrix._array())
    return is_cheap_to_factorize(sp.block_array([[H, K.T], [K, None]]))


def is_cheap_to_factorize(array: Any) -> bool:
    """Overestimates the work for a symmetric pattern, from its envelope in Cuthill-McKee order."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    size = array.shape[0]
    if size**3 <= _MOST_OPERATIONS or not sp.issparse(array):
        return size**3 <= _MOST_OPERATIONS
    array = sp.csr_array(abs(array) + sp.eye_array(size))
    thin = np.flatnonzero(np.diff(array.indptr) < 10 * size**0.5)  # the rest is eliminated last
    widths = np.zeros(size) + size - len(thin)
    if len(thin):
        array = array[thin][:, thin]
        order = reverse_cuthill_mckee(array, symmetric_mode=True)
        array = array[order][:, order]
        widths[: len(thin)] += np.arange(len(thin)) - np.minimum.reduceat(
            array.indices, array.indptr[:-1]
        )
    return bool(widths @ widths <= _MOST_OPERATIONS)
