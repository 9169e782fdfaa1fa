"""f(x) = Σ w_i log(1 + exp(−b_i a_iᵀx))"""

from libc.float cimport DBL_MIN
from libc.math cimport copysign, exp, fabs, log, log1p

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Column, column_of, row_of
from tmacpy.operators.interface cimport Cache, Loss

import numpy as np

from tmacpy.operators._labels import signs_of


cdef enum:
    BATCH = 256


cdef inline double softplus(double t) noexcept nogil:
    """log(1 + exp(t)) without overflow."""
    return max(t, 0.0) + log1p(exp(-fabs(t)))


cdef class LogisticLoss(Loss):
    """The logistic loss of binary classification, Σ w_i log(1 + exp(−b_i a_iᵀx)).

    Parameters
    ----------
    A : array_like, sparse matrix, Matrix, LinearMap or LinearOperator, shape (m, n)
        The data. Row a_i is sample i. With a matrix-free A, schemes run by full updates.
    b : array_like, shape (m,)
        Any two distinct labels. The greater counts as +1, and the other as −1.
    intercept : bool, default False
        Whether to add an intercept to each a_iᵀx. Then x has n + 1 entries, and the intercept is
        the last. The proxes in the same expression leave it alone.
    sample_weight : array_like, shape (m,), optional
        The weights w_i, at least 0 and not all 0. By default they are 1.
    offset : array_like, shape (m,), optional
        Known terms, which are added to the scores a_iᵀx.

    Examples
    --------
    >>> f = tm.operators.LogisticLoss(np.eye(2), ["no", "yes"])
    >>> round(f.value([0, 0]), 3)  # 2 log 2
    1.386
    >>> f.gradient([0, 0]).round(3).tolist()
    [0.5, -0.5]
    """

    cdef object label_array
    cdef const double* labels  # w_i b_i: one array in the hot loop instead of two

    def __init__(self, A, b, *, intercept=False, sample_weight=None, offset=None):
        super().__init__(A, intercept=intercept, sample_weight=sample_weight)
        labels = signs_of(b, self.columns.n_rows)
        if self.weight_array is not None:
            labels *= self.weight_array
        one_class = not (np.any(labels > 0) and np.any(labels < 0))
        if self.intercept and one_class and not self.matrix._is_share:
            raise ValueError(
                "b has one class among the samples of positive weight, so there is no finite "
                "minimizer with an intercept"
            )
        self.label_array = labels
        self.labels = <const double*>address(labels)
        self._set_origin(offset, None)
        self.curvature = 0.25
        self.slope_bound = 1
        self.has_dual = self._is_standard = True

    cdef inline double margin(self, Py_ssize_t i, double z) noexcept nogil:
        return copysign(1.0, self.labels[i]) * z

    cdef void move(self, Cache* cache, Py_ssize_t j, double change) noexcept nogil:
        if self.columns.compact:
            Loss.move(self, cache, j, change)
        else:
            self.refresh(cache, column_of(&self.columns, j), 0, change)

    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil:
        self.refresh(cache, rows, first, 0)

    cdef inline void refresh(
        self, Cache* cache, Column rows, Py_ssize_t first, double change
    ) noexcept nogil:
        """slope_i = −w_i b_i / (1 + exp(b_i z_i)), in batches that suit the vector units."""
        cdef double batch[BATCH]
        cdef Py_ssize_t i, k, count, done = 0
        while done < rows.count:
            count = min(<Py_ssize_t>BATCH, rows.count - done)
            for k in range(count):
                i = first + row_of(rows, done + k)
                if change != 0:
                    cache.product[i] += change * rows.values[done + k]
                batch[k] = self.margin(i, cache.product[i])
            self.columns.simd.falling_sigmoid(count, batch)
            for k in range(count):
                i = first + row_of(rows, done + k)
                cache.slope[i] = -self.labels[i] * batch[k]
            done += count

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return softplus(-self.margin(i, z))

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return -self.margin(i, 1) / (1 + exp(self.margin(i, z)))

    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil:
        cdef double tail = exp(-fabs(z))
        return tail / ((1 + tail) * (1 + tail))

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        """KL(q ‖ p), where p is the chance of the wrong label and q = shrink · p.

        Its second term has log((1 − q) / (1 − p)) = softplus(log(1 − shrink) − margin).
        """
        cdef double margin = self.margin(i, z)
        cdef double q = shrink / (1 + exp(margin))
        return (q * log(shrink) if q > 0 else 0) + (1 - q) * softplus(log1p(-shrink) - margin)

    cdef double _sum_values(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef double batch[BATCH]
        cdef double total = 0
        cdef Py_ssize_t k, count
        while begin < end:
            count = min(<Py_ssize_t>BATCH, end - begin)
            for k in range(count):
                batch[k] = -self.margin(begin + k, cache.product[begin + k])
            self.columns.simd.softplus(count, batch)
            for k in range(count):
                total += fabs(self.labels[begin + k]) * batch[k]
            begin += count
        return total

    cdef double _sum_gaps(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double positive, double negative
    ) noexcept nogil:
        """As in `row_gap`. A weight times p is |slope|, and a slope has not the label's sign."""
        cdef double batch[BATCH]
        cdef double[2] shrinks = [negative, positive]
        cdef double[2] logs = [log(max(negative, DBL_MIN)), log(max(positive, DBL_MIN))]
        cdef double[2] logs_of_rest = [log1p(-negative), log1p(-positive)]
        cdef double q, total = 0
        cdef Py_ssize_t i, k, count
        if positive == 1 and negative == 1:
            return 0
        while begin < end:
            count = min(<Py_ssize_t>BATCH, end - begin)
            for k in range(count):
                i = begin + k
                batch[k] = logs_of_rest[self.labels[i] < 0] - self.margin(i, cache.product[i])
            self.columns.simd.softplus(count, batch)
            for k in range(count):
                i = begin + k
                q = shrinks[self.labels[i] < 0] * fabs(cache.slope[i])
                total += q * logs[self.labels[i] < 0] + (fabs(self.labels[i]) - q) * batch[k]
            begin += count
        return total

    cdef void _curvatures(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(begin, end):
            out[i] = fabs(cache.product[i])
        self.columns.simd.falling_sigmoid(end - begin, out + begin)
        for i in range(begin, end):
            out[i] *= (1 - out[i]) * fabs(self.labels[i])

    cdef bint recedes(self, Column line, double tolerance) noexcept nogil:
        cdef double rise = 0, fall = 0
        cdef Py_ssize_t i, k
        for k in range(line.count):
            i = row_of(line, k)
            if self.labels[i] != 0:
                rise = max(rise, self.margin(i, line.values[k]))
                fall = max(fall, -self.margin(i, line.values[k]))
        return rise != fall and min(rise, fall) <= tolerance * max(rise, fall)
