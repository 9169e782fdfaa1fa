"""Whether a variable near its bound should go there.

If it stays, the bound's multiplier z is an error in its column. If it goes, the slack s is an error
in each of its rows. `Optimality` holds each to the size of its own terms, so it does not do to
compare z with s as they are.
"""

from libc.math cimport fabs

from tmacpy._native.memory cimport Arena, address
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Column, column_of
from tmacpy.schemes._conic.vectors cimport largest

import numpy as np


def bound_weights(data, x_array, y_array, double length, double dual_scale):
    """The z / s at which both errors are equal, in units of `dual_scale` / `length`."""
    cdef Matrix A = data.A, Q = data.Q
    cdef const double* x = <double*>address(x_array)
    cdef const double* y = <double*>address(y_array)
    cdef const double* c = <double*>address(data.c)
    cdef Py_ssize_t j, k, n = len(x_array)
    rows_array, weights_array = np.zeros(len(y_array)), np.empty(n)
    cdef double* rows = <double*>address(rows_array)  # the sizes of their terms
    cdef double* weights = <double*>address(weights_array)
    cdef Arena arena = Arena()
    cdef double* terms = arena.doubles(n)  # the same of the columns
    cdef Column column
    for j in range(n):
        terms[j] = fabs(c[j])
        column = column_of(&A.columns, j)
        for k in range(column.count):
            rows[column.rows[k]] += fabs(column.values[k] * x[j])
            terms[j] += fabs(column.values[k] * y[column.rows[k]])
        column = column_of(&Q.columns, j)
        for k in range(column.count):
            terms[j] += fabs(column.values[k] * x[column.rows[k]])
    data.by_cones(rows_array)

    cdef double reach = largest(x, n), harm
    cdef double row_floor = max(1e-3 * length, 1e-8 * reach)
    cdef double column_floor = max(1e-3 * dual_scale, 1e-8 * largest(terms, n))
    for j in range(n):
        harm = 1 / (reach + row_floor)
        column = column_of(&A.columns, j)
        for k in range(column.count):
            harm = max(harm, fabs(column.values[k]) / (rows[column.rows[k]] + row_floor))
        column = column_of(&Q.columns, j)
        for k in range(column.count):
            harm = max(harm, fabs(column.values[k]) / (terms[column.rows[k]] + column_floor))
        weights[j] = harm * (terms[j] + column_floor) * length / dual_scale
    return weights_array
