"""Transposes, and what solvers ask of symmetric matrices."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy.linalg._ldl import Elimination, Ldl
from tmacpy.linalg._matrix import Matrix
from tmacpy.linalg._spectrum import ritz_range

# Beyond this size a factorization would cost more than a solve.
_LARGEST_FACTORIZED = 2000
_MOST_OPERATIONS = 2e10
# Data printed to a few digits is indefinite by about this much of its diagonal.
_SLACK = 1e-8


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
    probe = np.sin(np.arange(1.0, matrix.shape[0] + 1) ** 2)
    (image, sizes), (other, _) = matrix._sums(probe), matrix._sums(probe, transposed=True)
    if np.all(np.abs(image - other) <= 1e-14 * sizes):
        return matrix
    array = matrix._array()
    return Matrix((array + array.T) / 2, name)


def convex_curvature(matrix: Matrix, name: str) -> float:
    """About the largest eigenvalue of a symmetric matrix, which must have no negative one.

    Of a matrix too large to factorize, only the diagonal and a Krylov space are searched for that.
    """
    array = matrix._array()
    least, largest = ritz_range(lambda x: array @ x, matrix.shape[0])
    if least < -_SLACK * largest or not is_semidefinite(matrix):
        raise ValueError(f"{name} has a negative eigenvalue, so the problem is not convex")
    return largest


def is_semidefinite(matrix: Matrix) -> bool:
    """Judged at a unit diagonal. One too large to factorize is trusted if its diagonal is right."""
    array, size = matrix._array(), matrix.shape[0]
    diagonal = array.diagonal()
    if diagonal.min() < 0 or matrix._sums(np.ones(size))[1][diagonal == 0].any():
        return False
    is_dense = 10 * matrix.nnz > size * size
    if size > _LARGEST_FACTORIZED and (is_dense or not is_cheap_to_factorize(array)):
        return True
    scales = np.where(diagonal > 0, diagonal, 1) ** -0.5
    if (matrix._sums(scales)[1] * scales).max() <= 2:  # diagonally dominant
        return True
    if not is_dense and size > 200:
        rows, columns, values = matrix._entries()
        upper = rows <= columns
        values = (values * scales[rows] * scales[columns])[upper]
        order = Elimination(size, rows[upper], columns[upper], values)
        return Ldl(order).factorize(np.full(size, _SLACK)) == 0
    try:
        dense = array.toarray() if sp.issparse(array) else array
        np.linalg.cholesky(dense * scales * scales[:, None] + _SLACK * np.eye(size))
    except np.linalg.LinAlgError:
        return False
    return True


def saddle_order(hessian: Matrix, matrix: Matrix) -> Elimination:
    """Of (H Kᵀ; K 0)."""
    H, K, n = hessian._entries(), matrix._entries(), matrix.shape[1]
    lower = H[0] >= H[1]
    entries = map(np.append, (part[lower] for part in H), (n + K[0], *K[1:]))
    return Elimination(sum(matrix.shape), *entries)


def suits_saddle_factors(hessian: Matrix, matrix: Matrix) -> bool:
    size = sum(matrix.shape)
    if size**3 <= _MOST_OPERATIONS / 5 or 10 * (hessian.nnz + 2 * matrix.nnz) > size * size:
        return size**3 <= _MOST_OPERATIONS / 5  # the factors are dense, and this is no overestimate
    H, K = sp.csr_array(hessian._array()), sp.csr_array(matrix._array())
    return is_cheap_to_factorize(sp.block_array([[H, K.T], [K, None]]))


def is_cheap_to_factorize(array: Any) -> bool:
    """Of a symmetric pattern, from its envelope in Cuthill-McKee order: an overestimate."""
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
