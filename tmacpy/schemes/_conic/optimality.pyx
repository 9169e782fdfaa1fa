"""How far a point of a program is from optimal."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdlib cimport free

from tmacpy._native.memory cimport Arena, address, copy, fill, resized
from tmacpy._native.ranking cimport Ranked, select_ranked
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Column, column_of
from tmacpy.schemes._conic.vectors cimport dot, largest

import numpy as np

from tmacpy.linalg import _precision

cdef double HUGE = _precision.HUGE
# The rounding of this many entries of the data may meet in one row or column.
cdef double NOISE_SUM = 4
# The errors are relative to terms that grow with y. But y can run off along a ray with Aᵀy = 0,
# and would then excuse any error. So it counts up to this many times the gradient's largest term.
cdef double LARGEST_MULTIPLIER = 1e4


@cython.final
cdef class Optimality:
    """Each row and column is held to the size of its own terms, so none hides behind another."""

    def __init__(self, data, double constant):
        cdef Matrix A = data.A, Q = data.Q
        self.data, self.constant = data, constant
        self.A, self.Q, self.rows = &A.columns, &Q.columns, data.rows
        self.m, self.n = A.shape
        self.c, self.shift = <double*>address(data.c), <double*>address(data.shift)
        self.low, self.high = <double*>address(data.low), <double*>address(data.high)
        self.limit_noise, self.cost_noise = data.limit_noise, data.cost_noise
        self.has_objective = Q.nnz or largest(self.c, self.n) > 0
        self._find_scales()

    cdef int _find_scales(self) except -1:
        cdef Py_ssize_t n = self.n, rows = self.rows, cones = self.m - rows
        cdef Noise noise = self.limit_noise
        cdef Sizes limits = Sizes(2 * rows + cones), bounds = Sizes(2 * n), costs = Sizes(n)
        limits.add(self.low + n, rows, noise.certain)
        limits.add(self.high + n, rows, noise.certain)
        limits.add(<double*>address(self.data.apex), cones, noise.certain)
        bounds.add(self.low, n, noise.certain)
        bounds.add(self.high, n, noise.certain)
        costs.add(self.c, n, self.cost_noise)
        cdef double curvature = self.data.curvature, least = min(limits.least, bounds.least)
        # A bound may be loose, so it shows only the tiniest limits to be noise.
        cdef double beside_bounds = min(noise.beside(max(limits.most, bounds.most)), 1e-11)
        limits.drop(max(noise.beside(limits.most), beside_bounds))
        self.length = limits.typical() or bounds.typical()
        if not self.length:
            self.length = (curvature and costs.typical() / curvature) or 1
        costs.drop(1e-12 * curvature * self.length)  # less is lost in Q x
        self.dual_scale = costs.typical() or curvature * self.length or 1
        self.least_length = min(least, self.length)
        self.least_dual_scale = min(costs.least, self.dual_scale)
        return 0

    def clean(self, y):
        """A copy of y in the polar cone, without the multipliers of limits that do not exist."""
        y = np.array(y, np.float64)
        self.clean_rows(<double*>address(y))
        if self.rows < self.m:
            y[self.rows:] -= self.data.cones.project(y[self.rows:])
        return y

    cdef void clean_rows(self, double* y) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            if not isfinite(self.high[self.n + i] if y[i] > 0 else self.low[self.n + i]):
                y[i] = 0

    def error(self, x, y, double tol):
        """The objective; and the largest of the relative primal, dual and objective errors."""
        cdef const double* point = <double*>address(x)
        cdef const double* multipliers = <double*>address(y)
        cdef Verdict verdict
        with nogil:
            self.judge(point, multipliers, tol, &verdict)
        return verdict.objective, verdict.error

    cdef int judge(
        self, const double* x, const double* y, double tol, Verdict* verdict
    ) except -1 nogil:
        """For an x within its bounds, and a clean y."""
        cdef Py_ssize_t i, j, n = self.n, m = self.m
        cdef double* space = <double*>resized(NULL, (5 * m + 2 * n) * sizeof(double))
        cdef Sums sums = Sums(
            space, space + m, space + 5 * m, space + 5 * m + n, space + 2 * m, space + 3 * m,
            space + 4 * m,
        )
        cdef Errors errors = Errors(0, 0, 0, 0, 0)
        cdef double size = largest(x, n), steepest = 0, rounding, energy, noise
        cdef double linear = dot(self.c, x, n), parts = 0, added = 0, x_total = 0, y_total = 0
        try:
            multiply(self.A, x, sums.image, sums.row_sizes)
            multiply(self.Q, x, sums.curved, sums.curved_sizes)
            copy(sums.y, y, m)
            if not self.has_objective:  # any feasible point is optimal
                fill(sums.y, m, 0)
            for j in range(n):
                steepest = max(steepest, fabs(self.c[j]) + sums.curved_sizes[j])
                parts += fabs(self.c[j] * x[j])
                added += self.shift[j] * x[j] * x[j]
                x_total += fabs(x[j])
            self._judge_rows(&sums, &errors)
            if self.rows < m:
                with gil:
                    self._judge_cones(&sums, &errors)
            errors.length = floor_of(size, self.least_length, tol)
            noise = NOISE_SUM * self.limit_noise.beside(size)
            for i in range(m):
                errors.primal = max(
                    errors.primal, (sums.violation[i] - noise) / (sums.row_sizes[i] + errors.length)
                )
                sums.y_sizes[i] = min(fabs(sums.y[i]), LARGEST_MULTIPLIER * steepest)
                y_total += sums.y_sizes[i]
            rounding = 1e-8 * dot(sums.y_sizes, sums.row_sizes, m)
            energy = dot(x, sums.curved, n) / 2
            self._judge_columns(x, &sums, tol, &errors)
        finally:
            free(space)

        cdef double objective = energy + linear - added / 2
        cdef double least = min(errors.length, self.least_length)
        least *= min(errors.dual_scale, self.least_dual_scale)
        cdef double scale = min(fabs(objective), fabs(objective + self.constant))
        scale = max(scale, 1e-4 * (energy + parts), least, rounding)
        noise = NOISE_SUM * (self.limit_noise.certain * y_total + self.cost_noise * x_total)
        cdef double error = max(errors.primal, errors.dual, (errors.gap - noise) / scale)
        if not (error < 1 and isfinite(errors.gap + objective)):
            error = 1
        verdict[0] = Verdict(objective + self.constant, error)
        return 0

    cdef void _judge_rows(self, const Sums* sums, Errors* errors) noexcept nogil:
        """Their violations, and their part of the gap: each multiplier times its slack."""
        cdef const double* lower = self.low + self.n
        cdef const double* upper = self.high + self.n
        cdef double row, y
        cdef Py_ssize_t i
        for i in range(self.rows):
            row, y = sums.image[i], sums.y[i]
            sums.violation[i] = max(lower[i] - row, row - upper[i], 0.0)
            errors.gap += fabs(y * (row - (upper[i] if y > 0 else lower[i] if y < 0 else row)))

    cdef int _judge_cones(self, const Sums* sums, Errors* errors) except -1:
        """The same. All rows of a cone then have the size of its largest."""
        cdef Py_ssize_t first = self.rows, count = self.m - first
        cones = self.data.cones
        inside = array_of(sums.image + first, count) - self.data.apex
        y = array_of(sums.y + first, count)
        outside = np.abs(inside - cones.project(inside))
        errors.gap += np.abs(np.add.reduceat(y * inside, cones.starts)).sum() + np.abs(y) @ outside
        copy(sums.violation + first, <double*>address(outside), count)
        sizes = self.data.by_cones(array_of(sums.row_sizes, self.m))
        copy(sums.row_sizes, <double*>address(sizes), self.m)
        return 0

    cdef void _judge_columns(
        self, const double* x, const Sums* sums, double tol, Errors* errors
    ) noexcept nogil:
        """Overwrites Q x by the Lagrangian's slope, and its sizes by those of the slope's terms."""
        cdef double* slopes = sums.curved
        cdef double* terms = sums.curved_sizes
        cdef double slope, size
        cdef Column column
        cdef Py_ssize_t j, k
        for j in range(self.n):
            column = column_of(self.A, j)
            slope, size = slopes[j] + self.c[j], terms[j] + fabs(self.c[j])
            for k in range(column.count):
                slope += column.values[k] * sums.y[column.rows[k]]
                size += fabs(column.values[k]) * sums.y_sizes[column.rows[k]]
            slopes[j] = 0 if x[j] == (self.low[j] if slope > 0 else self.high[j]) else fabs(slope)
            terms[j] = size
            errors.gap += slopes[j] * fabs(x[j])
        errors.dual_scale = floor_of(largest(terms, self.n), self.least_dual_scale, tol)
        for j in range(self.n):
            slope = slopes[j] - NOISE_SUM * self.cost_noise
            errors.dual = max(errors.dual, slope / (terms[j] + errors.dual_scale))


@cython.final
@cython.internal
cdef class Sizes:
    """Of finite numbers. `most` is the largest that does not stand for infinity, or 0."""

    cdef Arena arena
    cdef Ranked* items
    cdef Py_ssize_t count
    cdef double least, most

    def __cinit__(self, Py_ssize_t capacity):
        self.arena, self.least = Arena(), INFINITY
        self.items = <Ranked*>self.arena.take(capacity, sizeof(Ranked))

    cdef void add(self, const double* values, Py_ssize_t count, double noise) noexcept:
        cdef Py_ssize_t k
        for k in range(count):
            self._add(fabs(values[k]), noise)

    cdef inline void _add(self, double size, double noise) noexcept:
        if noise < size < INFINITY:
            self.items[self.count] = Ranked(size, 0)
            self.count += 1
            self.least = min(self.least, size)
            if size < HUGE:
                self.most = max(self.most, size)

    cdef void drop(self, double noise) noexcept:
        cdef Py_ssize_t k, count = self.count
        if self.least <= noise:
            self.count, self.least, self.most = 0, INFINITY, 0
            for k in range(count):
                self._add(self.items[k].key, noise)

    cdef double typical(self) noexcept:
        """The median, without sizes so large that they only stand for infinity; or 0."""
        cdef Py_ssize_t k, count = 0
        cdef double beyond = max(HUGE, 1e6 * self.least)
        for k in range(self.count):
            count += self.items[k].key < beyond
        if count == 0:
            return 0
        select_ranked(self.items, self.count, (count - 1) // 2)
        return self.items[(count - 1) // 2].key


def typical_size(values):
    cdef Sizes sizes = Sizes(len(values))
    sizes.add(<double*>address(values), len(values), 0)
    return sizes.typical()


cdef void multiply(const Columns* A, const double* x, double* image, double* sizes) noexcept nogil:
    """A x and |A| |x|."""
    cdef Column column
    cdef Py_ssize_t j, k
    cdef double term
    fill(image, A.n_rows, 0)
    fill(sizes, A.n_rows, 0)
    for j in range(A.n_stored):
        if x[j] != 0:
            column = column_of(A, j)
            for k in range(column.count):
                term = column.values[k] * x[j]
                image[column.rows[k]] += term
                sizes[column.rows[k]] += fabs(term)


cdef inline double floor_of(double most, double least, double tol) noexcept nogil:
    """What stands in for a row or column whose terms all vanish: a part of the least datum, or
    what keeps the rounding of the largest term within the tolerance.
    """
    return max(1e-2 * max(min(most, least), 1e-6 * least), most * 1e-14 / max(tol, 1e-12))


cdef object array_of(const double* values, Py_ssize_t count):
    array = np.empty(count)
    copy(<double*>address(array), values, count)
    return array
