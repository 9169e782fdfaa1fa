"""The rows at the current point of a path: A x, the best intercept for it, and the dual point."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.team cimport Task, cut
from tmacpy.operators._smooth.quadratic_model cimport damped_curvatures
from tmacpy.operators.interface cimport row_range


cdef enum:
    BATCH = 512

cdef double INTERCEPT_FORCING = 0.05
cdef double MOST_COPIED = 0.3


cdef class Rows:
    """For a loss whose rows each have the infimum 0."""

    def __cinit__(self, Loss loss not None, Team team not None):
        self.loss, self.team, self.count = loss, team, loss.columns.n_rows
        self.products, self.arena, self.columns = Products(team), Arena(), loss.columns
        self.gathered = GatheredColumns(team)
        self.cache.product = self.cache.slope = self.arena.doubles(self.count)
        if not loss.slope_is_product:
            self.cache.slope = self.arena.doubles(self.count)
        self.balanced = self.arena.doubles(self.count)
        self.parts = team.parts_for(4.0 * self.count)
        self.sums = self.arena.doubles(2 * self.parts)
        total_weight = self.count if loss.weights == NULL else loss.weight_array.sum()
        self.curvature = loss._typical_curvature() * total_weight

    cdef int use(self, Indices columns) except -1 nogil:
        """Of a matrix that is stored by rows, copies these columns, unless they are many."""
        if self.loss.columns.row_stride == 0:
            return 0
        if columns.count > MOST_COPIED * self.loss.columns.n_stored:
            self.columns = self.loss.columns
            return 0
        self.gathered.gather(&self.loss.columns, columns)
        self.gathered.view_all(&self.columns)
        return 0

    cdef int move_to(self, Indices columns, double* x, Py_ssize_t constant) except -1 nogil:
        """x has an entry for each of the columns. x[constant], the intercept, is improved."""
        self.products.multiply(&self.columns, columns, x, self.cache.product)
        self._shift_by(self.loss.origin, 0)
        self.dual = self.cache.slope
        self.shrink_positive = self.shrink_negative = 1
        if self.loss.intercept:
            x[constant] += self._fit_intercept()
            self._balance()
        return 0

    cdef double _fit_intercept(self) noexcept nogil:
        """Secant steps on the sum of the slopes. What is left of it then hardly moves Aᵀθ."""
        cdef double step, total = 0, excess = self.positive - self.negative, before
        if not fabs(excess) < (self.positive + self.negative) / 2:  # far off, or beyond overflow
            if (total := self.loss._best_shift(self.cache.product)) != 0:
                self._shift_by(NULL, total)
                return total
        cdef double enough = INTERCEPT_FORCING * fabs(excess)
        for _ in range(30):
            if fabs(excess) <= max(enough, 4 * DBL_EPSILON * (self.positive + self.negative)):
                break
            step, before = -excess / self.curvature, excess
            if not self.loss.quadratic:
                step = max(-1.0, min(step, 1.0))
            self._shift_by(NULL, step)
            total += step
            excess = self.positive - self.negative
            if self.loss.quadratic or not (excess - before) / step > 0:
                break
            if fabs(before) > 1e-10 * (self.positive + self.negative):
                self.curvature = (excess - before) / step
        return total

    cdef void _balance(self) noexcept nogil:
        """Shrinks the slopes of the heavier sign, unless the sum is 0 within its rounding."""
        cdef double positive = self.positive, negative = self.negative
        cdef const double* slope = self.cache.slope
        cdef Py_ssize_t i
        cdef double rounding = DBL_EPSILON * (4 + sqrt(self.count)) * (positive + negative)
        if fabs(positive - negative) <= rounding:
            return
        cdef double above = negative / positive if positive > negative else 1
        cdef double below = positive / negative if negative > positive else 1
        self.shrink_positive, self.shrink_negative, self.dual = above, below, self.balanced
        cdef double* dual = self.dual
        cdef double size
        for i in range(self.count):
            size = fabs(slope[i])  # so that there is no branch
            dual[i] = (above * (slope[i] + size) + below * (slope[i] - size)) / 2

    cdef void _shift_by(self, const double* origin, double shift) noexcept nogil:
        self.origin, self.shift = origin, shift
        self.team.run(<Task>self._derive, <void*>self, self.parts)
        cdef double total, size
        total, size = self._totals()
        self.positive, self.negative = (size + total) / 2, (size - total) / 2

    cdef (double, double) _totals(self) noexcept nogil:
        cdef double first = 0, second = 0
        cdef int part
        for part in range(self.parts):
            first += self.sums[2 * part]
            second += self.sums[2 * part + 1]
        return first, second

    cdef void _derive(self, int part) noexcept nogil:
        cdef Py_ssize_t i, count, top = cut(self.count, part, self.parts)
        cdef Py_ssize_t end = cut(self.count, part + 1, self.parts)
        cdef const double* ones = self.loss.columns.ones
        cdef double sizes[BATCH]
        cdef double total = 0, size = 0
        cdef double* product
        cdef const double* slope
        while top < end:
            count, product = min(<Py_ssize_t>BATCH, end - top), self.cache.product + top
            if self.origin != NULL:
                self.loss.columns.simd.dense_axpy(count, 1, self.origin + top, product)
            if self.shift != 0:
                self.loss.columns.simd.dense_axpy(count, self.shift, ones, product)
            self.loss.derive(&self.cache, row_range(count), top)
            if self.loss.intercept:
                slope = self.cache.slope + top
                for i in range(count):
                    sizes[i] = fabs(slope[i])
                total += self.loss.columns.simd.dense_dot(count, slope, ones)
                size += self.loss.columns.simd.dense_dot(count, sizes, ones)
            top += count
        self.sums[2 * part], self.sums[2 * part + 1] = total, size

    cdef void measure(self) noexcept nogil:
        self.team.run(<Task>self._measure, <void*>self, self.parts)
        self.value = self._totals()[0]

    cdef void _measure(self, int part) noexcept nogil:
        self.sums[2 * part] = self.loss._sum_values(
            &self.cache, cut(self.count, part, self.parts), cut(self.count, part + 1, self.parts)
        )

    cdef double gap(self, double scale, double slack) noexcept nogil:
        """The rows' part of the gap at θ = scale · dual, or a bound that is within `slack`.

        For slopes that are shrunk by s, it is (1 − s)² times a quadratic loss. Of another it is at
        most (1 − s) times the loss, since it is convex in s. An infinite slack allows a guess.
        """
        cdef double lost = 1 - scale * min(self.shrink_positive, self.shrink_negative)
        if self.loss.quadratic or slack == INFINITY:
            return lost * lost * self.value
        if lost * self.value <= slack:
            return lost * self.value
        self.scale = scale
        self.team.run(<Task>self._gap, <void*>self, self.parts)
        return self._totals()[0]

    cdef void _gap(self, int part) noexcept nogil:
        self.sums[2 * part] = self.loss._sum_gaps(
            &self.cache, cut(self.count, part, self.parts), cut(self.count, part + 1, self.parts),
            self.scale * self.shrink_positive, self.scale * self.shrink_negative,
        )

    cdef void curvatures(self, double damping, double* out) noexcept nogil:
        self.damping, self.out = damping, out
        self.team.run(<Task>self._curvatures, <void*>self, self.parts)

    cdef void _curvatures(self, int part) noexcept nogil:
        damped_curvatures(
            self.loss, &self.cache, self.damping, cut(self.count, part, self.parts),
            cut(self.count, part + 1, self.parts), self.out,
        )
