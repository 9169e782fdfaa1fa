"""Transposes, symmetry and definiteness."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy.linalg._matrix import Matrix
from tmacpy.linalg._spectrum import ritz_range

# Beyond this size a factorization would cost more than a solve.
_LARGEST_FACTORIZED = 2000
# Data printed to a few digits is indefinite by about this much of its largest eigenvalue.
_SLACK = 1e-9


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
    array = matrix._array()
    probe = np.random.default_rng(0).standard_normal(matrix.shape[0])
    image = array @ probe
    scale = np.abs(image) + np.sqrt(len(probe)) * np.abs(array.diagonal())
    if np.all(np.abs(image - array.T @ probe) <= 1e-13 * scale):
        return matrix
    return Matrix((array + array.T) / 2, name)


def convex_curvature(matrix: Matrix, name: str) -> float:
    """About the largest eigenvalue of a symmetric matrix, which must have no negative one.

    Of a large matrix, only the diagonal and a Krylov space are searched for that.
    """
    array, size = matrix._array(), matrix.shape[0]
    least, largest = ritz_range(lambda x: array @ x, size)
    slack = _SLACK * max(largest, 0)
    convex = min(least, array.diagonal().min()) >= -slack
    if convex and largest > 0 and size <= _LARGEST_FACTORIZED:
        try:
            dense = array.toarray() if sp.issparse(array) else array
            np.linalg.cholesky(dense + slack * np.eye(size))
        except np.linalg.LinAlgError:
            convex = False
    if not convex:
        raise ValueError(f"{name} has a negative eigenvalue, so the problem is not convex")
    return largest
