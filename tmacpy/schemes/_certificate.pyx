"""The duality gap of f(A x) + g(x).

For any θ, with G = Aᵀθ, the objective exceeds its minimum by at most

    Σ_i [φ_i(z_i) + φ_i*(θ_i) − θ_i z_i]  +  Σ_j [g_j(x_j) + g_j*(−G_j) + G_j x_j].

Every term is nonnegative, so nothing large cancels. θ is the loss's slope, shrunk until g* is
finite. Shrinking is always allowed: a loss that is bounded below has 0 in the domain of φ*.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, isfinite, sqrt

from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport Column, column_dot, column_of, row_of
from tmacpy.operators.interface cimport weight_of
from tmacpy.schemes.interface cimport Survey, step_for

# An unpenalized loss below this part of its value at x = 0 is zero to within rounding.
cdef double EXACT_FIT = 1e-26


cdef class Certificate:
    def __cinit__(self, Objective objective not None):
        self.objective, self.loss, self.penalty = objective, objective.loss, objective.penalty
        self.arena = Arena()
        self.notable = self.arena.indices(self.loss.size)
        self.row_errors = self.arena.doubles(self.loss.columns.n_rows)
        self.shrink_positive = self.shrink_negative = 1
        self.dual = objective.cache.slope
        if self.loss.intercept:
            self.dual = self.arena.doubles(self.loss.columns.n_rows)

    cdef int measure(self, Measures* measures) except -1 nogil:
        """Also brings the survey up to date."""
        cdef Survey* survey = &self.objective.survey
        cdef const Coordinate* coordinate
        cdef Py_ssize_t j, k
        cdef double x, step, dual, limit, feasible, gap, movement = 0

        self.objective.rebuild()
        measures.objective = self.objective.value()
        measures.nonzeros = self.objective.support_size
        if self.loss.intercept:
            measures.nonzeros -= survey.x[self.loss.size - 1] != 0
            self._balance()
        self.objective.team.run(<Task>self._correlate, <void*>self, self.objective.column_parts)
        self._find_notable()
        self.scale = self._feasible_scale()

        self.objective.team.run(<Task>self._add_row_gaps, <void*>self, self.objective.row_parts)
        gap = self.objective.sum_of_parts()
        for k in range(self.n_notable):
            coordinate = &survey.live[self.notable[k]]
            j = coordinate.index
            x, dual = survey.x[j], self.scale * coordinate.gradient
            limit = self.penalty.dual_radius(j)
            feasible = max(-limit, min(dual, limit))
            gap += self.penalty.value_at(j, x) + self.penalty.conjugate_at(j, -feasible)
            gap += feasible * x + fabs((dual - feasible) * x)
            step = step_for(coordinate.norm * coordinate.norm)
            x -= self.penalty.prox_at(j, x - step * coordinate.gradient, step)
            movement += x * x / step

        # The dual is strongly concave, so the optimal θ lies within √(2 gap) of this one.
        survey.scale, survey.reach = self.scale, sqrt(2 * (fabs(gap) + 1e-12 * measures.objective))
        if self.objective.penalty_value == 0 and (
            measures.objective <= EXACT_FIT * self.objective.loss_at_zero
        ):
            measures.gap = measures.residual = 0
        else:
            # The objective is nonnegative, so the gap of θ = 0 is the objective itself.
            measures.gap = min(fabs(gap) / measures.objective, 1.0) if isfinite(gap) else 1
            measures.residual = sqrt(movement / (2 * measures.objective))
        return 0

    cdef void _balance(self) noexcept nogil:
        """A free intercept needs Σ θ = 0, so the heavier sign is shrunk to match the other."""
        cdef const double* slope = self.objective.cache.slope
        cdef double positive = 0, negative = 0
        cdef Py_ssize_t i
        for i in range(self.loss.columns.n_rows):
            positive += max(slope[i], 0.0)
            negative += max(-slope[i], 0.0)
        self.shrink_positive = negative / positive if positive > negative else 1
        self.shrink_negative = positive / negative if negative > positive else 1
        for i in range(self.loss.columns.n_rows):
            self.dual[i] = slope[i] * (
                self.shrink_positive if slope[i] > 0 else self.shrink_negative
            )

    cdef void _correlate(self, int part) noexcept nogil:
        cdef Survey* survey = &self.objective.survey
        cdef int parts = self.objective.column_parts
        cdef Py_ssize_t j, k
        for k in range(cut(survey.count, part, parts), cut(survey.count, part + 1, parts)):
            j = survey.live[k].index
            if j == self.loss.columns.n_stored:
                survey.live[k].gradient = 0
            else:
                survey.live[k].gradient = column_dot(&self.loss.columns, j, self.dual)

    cdef void _find_notable(self) noexcept nogil:
        """A zero that wants to stay zero adds nothing to any sum, and most coordinates are such."""
        cdef const Survey* survey = &self.objective.survey
        cdef Py_ssize_t k, count = 0, supported = 0
        cdef bint nonzero
        for k in range(survey.count):
            nonzero = (
                supported < self.objective.support_size
                and self.objective.support[supported] == survey.live[k].index
            )
            supported += nonzero
            if nonzero or fabs(survey.live[k].gradient) > survey.live[k].radius:
                self.notable[count] = k
                count += 1
        self.n_notable = count

    cdef double _feasible_scale(self) noexcept nogil:
        """The largest factor up to 1 that brings every G_j within its dual radius."""
        cdef const Coordinate* coordinate
        cdef double scale = 1, size, limit
        cdef Py_ssize_t k
        self.row_errors_known = False
        self.error_bound = sqrt(2 * self.objective.loss_at_zero)
        for k in range(self.n_notable):
            coordinate = &self.objective.survey.live[self.notable[k]]
            self.error_bound += coordinate.norm * fabs(self.objective.x[coordinate.index])
        for k in range(self.n_notable):
            coordinate = &self.objective.survey.live[self.notable[k]]
            size, limit = fabs(coordinate.gradient), self.penalty.dual_radius(coordinate.index)
            if scale * size > limit and not self._is_rounding(coordinate, size - limit):
                scale = limit / size
        return scale

    cdef bint _is_rounding(self, const Coordinate* coordinate, double excess) noexcept nogil:
        """Whether `excess` is within the rounding error of G_j itself.

        Without this, no free coordinate could be certified (it needs G_j = 0 exactly), nor a
        column that dwarfs lam. Such an excess adds excess · |x_j| to the gap instead.
        """
        cdef Column column = column_of(&self.loss.columns, coordinate.index)
        cdef double unit = DBL_EPSILON * (4 + sqrt(column.count)), error = 0
        cdef Py_ssize_t k
        if excess > 8 * unit * coordinate.norm * self.error_bound:  # Cauchy-Schwarz, for free
            return False
        if not self.row_errors_known:
            self._bound_row_errors()
        for k in range(column.count):
            error += fabs(column.values[k]) * self.row_errors[row_of(column, k)]
        return excess <= unit * error

    cdef void _bound_row_errors(self) noexcept nogil:
        """The error of each slope, over ε: |slope_i| + w_i φ_i'' Σ_j |a_ij x_j|."""
        cdef const double* product = self.objective.cache.product
        cdef Column column
        cdef Py_ssize_t i, k, entry
        for i in range(self.loss.columns.n_rows):
            self.row_errors[i] = 0
        for k in range(self.objective.support_size):
            column = column_of(&self.loss.columns, self.objective.support[k])
            for entry in range(column.count):
                self.row_errors[row_of(column, entry)] += fabs(
                    column.values[entry] * self.objective.support_values[k]
                )
        for i in range(self.loss.columns.n_rows):
            self.row_errors[i] *= (
                weight_of(self.loss.weights, i) * self.loss.row_curvature(i, product[i])
            )
            self.row_errors[i] += fabs(self.objective.cache.slope[i])
        self.row_errors_known = True

    cdef void _add_row_gaps(self, int part) noexcept nogil:
        cdef Py_ssize_t i, n_rows = self.loss.columns.n_rows
        cdef int parts = self.objective.row_parts
        cdef double shrink, total = 0
        for i in range(cut(n_rows, part, parts), cut(n_rows, part + 1, parts)):
            shrink = (
                self.shrink_positive if self.objective.cache.slope[i] > 0 else self.shrink_negative
            )
            total += weight_of(self.loss.weights, i) * self.loss.row_gap(
                i, self.objective.cache.product[i], self.scale * shrink
            )
        self.objective.part_sums[part] = total
