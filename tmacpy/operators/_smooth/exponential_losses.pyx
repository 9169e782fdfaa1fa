"""Half the deviances of the Poisson and gamma families, with the log link.

Both are φ(u) = mass · exp(u) − target · (1 + u), for the logarithm u of a ratio:

    Poisson    u = z − log b,   mass = target = b;   where b = 0:  u = z,  mass = 1,  target = 0
    gamma      u = log b − z,   mass = target = 1

The product holds ±u. φ'' = mass · exp(u) has no bound, and is called μ here.
"""

from libc.math cimport INFINITY, exp, fabs, log, sqrt

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Column, row_of
from tmacpy.operators.interface cimport Cache, Loss, weight_of

import numpy as np

from tmacpy import _checks


cdef enum:
    BATCH = 256

cdef double SMALL = 0.02  # under it, a series replaces a difference that would cancel
cdef double NEGLIGIBLE_COUNT = 1e-150  # of the largest; exp(z − log b) could overflow


cdef inline double beyond_tangent(double u) noexcept nogil:
    """exp(u) − 1 − u, for a small u."""
    return u * u * (1 / 2.0 + u * (1 / 6.0 + u * (1 / 24.0 + u * (
        1 / 120.0 + u * (1 / 720.0 + u * (1 / 5040.0 + u * (1 / 40320.0)))
    ))))


cdef inline double value_of(double u, double mean, double target) noexcept nogil:
    if fabs(u) < SMALL and target > 0:
        return target * beyond_tangent(u)
    return mean - target * (1 + u)


cdef inline double slope_of(double u, double mean, double target) noexcept nogil:
    if fabs(u) < SMALL and target > 0:
        return target * (u + beyond_tangent(u))
    return mean - target


cdef inline double gap_of(double u, double mean, double target, double shrink) noexcept nogil:
    """ν log(ν / μ) − ν + μ, for the dual point's mean ν = target + shrink · (μ − target)."""
    cdef double change = (shrink - 1) * slope_of(u, mean, target), d, dual = mean + change
    if fabs(change) <= SMALL * mean:
        d = change / mean if change != 0 else 0
        return change * d * (1 / 2.0 - d * (1 / 6.0 - d * (1 / 12.0 - d * (
            1 / 20.0 - d * (1 / 30.0 - d * (1 / 42.0 - d * (1 / 56.0)))
        ))))
    if dual <= 0:
        return mean
    return dual * (log(dual / target) - u if target > 0 else log(shrink)) - change


cdef class _ExponentialLoss(Loss):
    cdef object target_array
    cdef const double* targets  # the mass too, where they are above 0
    cdef double sign  # u over the product
    cdef double typical, least_weight, largest_target  # of the rows with weight

    cdef int _set_targets(self, targets, double sign) except -1:
        weights = np.ones(len(targets)) if self.weights == NULL else self.weight_array
        self.target_array, self.sign = targets, sign
        self.targets = <const double*>address(targets)
        self.typical = weights @ targets / (weights.sum() or 1) or 1
        self.least_weight = weights.min(where=weights > 0, initial=INFINITY)
        self.largest_target = targets.max(where=weights > 0, initial=0)
        self.curvature = INFINITY
        self.has_dual = self._is_standard = True
        return 0

    cdef inline double mass(self, Py_ssize_t i) noexcept nogil:
        return self.targets[i] + (self.targets[i] == 0)

    cdef inline double mean(self, Py_ssize_t i, double z) noexcept nogil:
        return self.mass(i) * exp(self.sign * z)

    cdef Py_ssize_t _means(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil:
        """μ for a batch of rows from `begin` on, and their number. It is 0 without weight, where
        nothing keeps a score from overflowing.
        """
        cdef Py_ssize_t k, count = min(<Py_ssize_t>BATCH, end - begin)
        for k in range(count):
            out[k] = self.sign * cache.product[begin + k]
        self.columns.simd.exponential(count, out)
        for k in range(count):
            out[k] *= self.mass(begin + k)
        if self.weights != NULL:
            for k in range(count):
                out[k] = out[k] if self.weights[begin + k] > 0 else 0
        return count

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return value_of(self.sign * z, self.mean(i, z), self.targets[i])

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return self.sign * slope_of(self.sign * z, self.mean(i, z), self.targets[i])

    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil:
        return self.mean(i, z)

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        return gap_of(self.sign * z, self.mean(i, z), self.targets[i], shrink)

    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil:
        cdef double means[BATCH]
        cdef double weight
        cdef Py_ssize_t i, k, count, end = first + rows.count
        if rows.rows != NULL:
            for k in range(rows.count):
                i = first + rows.rows[k]
                weight = weight_of(self.weights, i)
                cache.slope[i] = weight * self.row_slope(i, cache.product[i]) if weight > 0 else 0
            return
        while first < end:
            count = self._means(cache, first, end, means)
            for i in range(first, first + count):
                cache.slope[i] = self.sign * weight_of(self.weights, i) * slope_of(
                    self.sign * cache.product[i], means[i - first], self.targets[i]
                )
            first += count

    cdef double _sum_values(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef double means[BATCH]
        cdef double total = 0
        cdef Py_ssize_t i, count
        while begin < end:
            count = self._means(cache, begin, end, means)
            for i in range(begin, begin + count):
                total += weight_of(self.weights, i) * value_of(
                    self.sign * cache.product[i], means[i - begin], self.targets[i]
                )
            begin += count
        return total

    cdef double _sum_gaps(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double positive, double negative
    ) noexcept nogil:
        """The gap is convex in the shrink. Near 0 its chord is close, and takes no logarithm."""
        cdef double means[BATCH]
        cdef double[2] shrinks = [negative, positive]
        cdef double total = 0
        cdef Py_ssize_t i, count
        if max(positive, negative) < 0.1:
            return (1 - min(positive, negative)) * self._sum_values(cache, begin, end)
        while begin < end:
            count = self._means(cache, begin, end, means)
            for i in range(begin, begin + count):
                if cache.slope[i] != 0:
                    total += weight_of(self.weights, i) * gap_of(
                        self.sign * cache.product[i], means[i - begin], self.targets[i],
                        shrinks[cache.slope[i] > 0],
                    )
            begin += count
        return total

    cdef void _curvatures(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i, first = begin
        while first < end:
            first += self._means(cache, first, end, out + first)
        if self.weights != NULL:
            for i in range(begin, end):
                out[i] *= self.weights[i]

    cdef double _typical_curvature(self) noexcept nogil:
        return self.typical

    cdef double _largest_curvature(self, const Cache* cache, double gap) noexcept nogil:
        """Shrunk slopes have a mean ν between μ and the target. Another dual point's ν' has
        w (ν' − ν)² / (2 max(ν, ν')) <= gap in each row, so √ν' <= √ν + √(2 gap / w).
        """
        cdef double weight, largest = self.largest_target
        cdef Py_ssize_t i
        for i in range(self.columns.n_rows):
            weight = weight_of(self.weights, i)
            if self.sign * cache.slope[i] > weight * (largest - self.targets[i]):
                largest = self.targets[i] + self.sign * cache.slope[i] / weight
        return (sqrt(largest) + sqrt(2 * gap / self.least_weight)) ** 2

    cdef double _best_shift(self, const double* product) noexcept nogil:
        """It makes Σ w μ = Σ w target. The largest u is taken out first, so nothing overflows."""
        cdef double means[BATCH]
        cdef double top = -INFINITY, expected = 0, observed = 0
        cdef Py_ssize_t i, k, count, first = 0
        for i in range(self.columns.n_rows):
            if weight_of(self.weights, i) > 0:
                top = max(top, self.sign * product[i])
        while first < self.columns.n_rows:
            count = min(<Py_ssize_t>BATCH, self.columns.n_rows - first)
            for k in range(count):
                means[k] = min(self.sign * product[first + k] - top, 0.0)
            self.columns.simd.exponential(count, means)
            for i in range(first, first + count):
                expected += weight_of(self.weights, i) * self.mass(i) * means[i - first]
                observed += weight_of(self.weights, i) * self.targets[i]
            first += count
        return self.sign * (log(observed / expected) - top) if observed > 0 else 0

    cdef bint recedes(self, Column line, double tolerance) noexcept nogil:
        """Only the scores of the counts 0 may move, and all the same way."""
        cdef double rise = 0, fall = 0, held = 0
        cdef Py_ssize_t i, k
        for k in range(line.count):
            i = row_of(line, k)
            if weight_of(self.weights, i) == 0:
                continue
            if self.targets[i] > 0:
                held = max(held, fabs(line.values[k]))
            else:
                rise, fall = max(rise, line.values[k]), max(fall, -line.values[k])
        return rise != fall and max(held, min(rise, fall)) <= tolerance * max(rise, fall)


cdef class PoissonLoss(_ExponentialLoss):
    """Half the Poisson deviance, Σ w_i (μ_i − b_i − b_i log(μ_i / b_i)), for μ_i = exp(a_iᵀx).

    Its curvature has no bound, so it suits `ProxNewton` and not the schemes with a fixed step.

    Parameters
    ----------
    A : array_like, sparse matrix or Matrix, shape (m, n)
        The data. Row a_i is sample i.
    b : array_like, shape (m,)
        The counts or rates, at least 0.
    intercept : bool, default False
        Whether to add an intercept to each a_iᵀx. Then x has n + 1 entries, and the intercept is
        the last.
    sample_weight : array_like, shape (m,), optional
        The weights w_i, at least 0 and not all 0. By default they are 1.
    offset : array_like, shape (m,), optional
        Known terms, which are added to the scores a_iᵀx: the logarithm of each exposure.

    Examples
    --------
    >>> f = tm.operators.PoissonLoss(np.eye(2), [0, 3])
    >>> round(f.value([0, 0]), 3), f.gradient([0, 0]).round(3).tolist()  # 3 log 3 − 1
    (2.296, [1.0, -2.0])
    """

    def __init__(self, A, b, *, intercept=False, sample_weight=None, offset=None):
        super().__init__(A, intercept=intercept, sample_weight=sample_weight)
        b = _checks.data_vector("b", b, self.columns.n_rows)
        _checks.entries("b", b, b >= 0, "at least 0 in the Poisson family")
        if self.weights != NULL:
            b[self.weight_array == 0] = 0
        b[b < NEGLIGIBLE_COUNT * b.max(initial=0)] = 0
        self._set_targets(b, 1)
        self._set_origin(offset, np.log(b + (b == 0)))
        if self.intercept and self.largest_target == 0 and not self.matrix._is_share:
            raise ValueError(
                "b is 0 in all samples of positive weight, so there is no finite minimizer with an "
                "intercept"
            )


cdef class GammaLoss(_ExponentialLoss):
    """Half the gamma deviance, Σ w_i (b_i / μ_i − 1 − log(b_i / μ_i)), for μ_i = exp(a_iᵀx).

    Its curvature has no bound, so it suits `ProxNewton` and not the schemes with a fixed step.

    Parameters
    ----------
    A : array_like, sparse matrix or Matrix, shape (m, n)
        The data. Row a_i is sample i.
    b : array_like, shape (m,)
        The targets, above 0.
    intercept : bool, default False
        Whether to add an intercept to each a_iᵀx. Then x has n + 1 entries, and the intercept is
        the last.
    sample_weight : array_like, shape (m,), optional
        The weights w_i, at least 0 and not all 0. By default they are 1.
    offset : array_like, shape (m,), optional
        Known terms, which are added to the scores a_iᵀx.

    Examples
    --------
    >>> f = tm.operators.GammaLoss(np.eye(2), [1, 3])
    >>> round(f.value([0, 0]), 3), f.gradient([0, 0]).round(3).tolist()  # 2 − log 3
    (0.901, [0.0, -2.0])
    """

    def __init__(self, A, b, *, intercept=False, sample_weight=None, offset=None):
        super().__init__(A, intercept=intercept, sample_weight=sample_weight)
        b = _checks.data_vector("b", b, self.columns.n_rows)
        _checks.entries("b", b, b > 0, "above 0 in the gamma family")
        self._set_targets(np.ones(len(b)), -1)
        self._set_origin(offset, np.log(b))
        self._is_residual = True
