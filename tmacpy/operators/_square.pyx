"""f(x) = ½ Σ w_i (a_iᵀx − b_i)²"""

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Column, row_of
from tmacpy.operators.interface cimport Cache, Loss

import numpy as np

from tmacpy import _checks


cdef class SquareLoss(Loss):
    """½ Σ w_i (a_iᵀx − b_i)². The rows of A are samples."""

    cdef object origin_array

    def __init__(self, A, b, *, intercept=False, sample_weight=None):
        super().__init__(A, intercept=intercept, sample_weight=sample_weight)
        self.origin_array = -_checks.vector("b", b, self.columns.n_rows)
        _checks.magnitude("b", np.abs(self.origin_array).max())
        self.origin = <const double*>address(self.origin_array)  # the product is the residual
        self.curvature = 1
        self.quadratic = True
        self.slope_is_product = self.weights == NULL

    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i, k
        if not self.slope_is_product:
            for k in range(rows.count):
                i = first + row_of(rows, k)
                cache.slope[i] = self.weights[i] * cache.product[i]

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return 0.5 * z * z

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        return self.row_value(i, (1 - shrink) * z)
