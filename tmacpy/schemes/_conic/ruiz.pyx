"""Ruiz's equilibration of (Q Aᵀ; A 0), by powers of 2 so that no digit changes."""

from libc.math cimport fabs, sqrt

from tmacpy._native.memory cimport address, fill
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Entries, entries_of, entry_at, row_at

import numpy as np

cdef int PASSES = 10


def ruiz_scales(Matrix Q not None, Matrix A not None, by_cones):
    """For the rows and for the columns of A. `by_cones` gives all rows of a cone their largest."""
    cdef Py_ssize_t n = A.shape[1], size = sum(A.shape)
    scales, largest = np.ones(size), np.empty(size)
    cdef double* scale = <double*>address(scales)
    cdef double* top = <double*>address(largest)
    cdef double unit = 1
    if A.nnz and Q.nnz:  # the objective's unit says nothing of the variables'
        unit = np.abs(A._entries()[2]).mean() / (np.abs(Q._entries()[2]).max() or 1)
    for _ in range(PASSES):
        fill(top, size, 0)
        raise_largest(A, 1, scale + n, scale, top + n, top)
        if Q.nnz:
            raise_largest(Q, unit, scale, scale, top, top)
        by_cones(largest[n:])
        if not divide_by_roots(scale, top, size):
            break
    np.exp2(np.round(np.log2(scales, out=scales), out=scales), out=scales)
    return scales[n:], scales[:n]


cdef void raise_largest(
    Matrix matrix, double unit, const double* row_scales, const double* column_scales,
    double* of_rows, double* of_columns,
) noexcept:
    """To the size of each scaled entry, for its row and its column."""
    cdef Py_ssize_t i, j, k
    cdef Entries column
    cdef double size, top
    for j in range(matrix.columns.n_stored):
        column, top = entries_of(&matrix.columns, j), 0
        for k in range(column.count):
            i = row_at(column, k)
            size = fabs(entry_at(column, k)) * unit * row_scales[i] * column_scales[j]
            of_rows[i] = max(of_rows[i], size)
            top = max(top, size)
        of_columns[j] = max(of_columns[j], top)


cdef bint divide_by_roots(double* scales, const double* largest, Py_ssize_t size) noexcept:
    """Unless all are near 1 already, or 0. Returns whether it did."""
    cdef Py_ssize_t k
    for k in range(size):
        if largest[k] != 0 and not 0.7 < largest[k] < 1.4:
            break
    else:
        return False
    for k in range(size):
        if largest[k] != 0:
            scales[k] /= sqrt(largest[k])
    return True
