"""The duality gap of f(A x) + g(x).

For any θ, with G = Aᵀθ, the objective exceeds its minimum by at most

    Σ_i [φ_i(z_i) + φ_i*(θ_i) − θ_i z_i]  +  Σ_j [g_j(x_j) + g_j*(−G_j) + G_j x_j].

Every term is nonnegative, so nothing large cancels. θ is the loss's slope, shrunk until g* is
finite. Shrinking is always allowed: a loss that is bounded below has 0 in the domain of φ*.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport column_dot, indices_of
from tmacpy.operators.interface cimport weight_of
from tmacpy.schemes.interface cimport Coordinate, Iteration, Survey, step_for

# An objective this many times its first value has diverged.
cdef double BLOW_UP = 1e12


cdef inline double ratio(double gap, double scale) noexcept nogil:
    """At most 1, which is the relative gap of θ = 0; also 1 for a gap that is NaN."""
    if gap == 0:
        return 0
    return gap / scale if gap < scale else 1


cdef class DualityGap(Certificate):
    def __init__(self, Objective objective not None, double tol):
        self.objective, self.loss, self.penalty = objective, objective.loss, objective.penalty
        self.arena, self.scratch = Arena(), Arena()
        self.notable = self.arena.indices(self.loss.size)
        self.rounding, self.correction, self.tol = Rounding(objective), Correction(objective), tol
        self.recession = Recession(objective)
        self.shrink_positive = self.shrink_negative = 1
        self.dual = objective.cache.slope
        if self.loss.intercept:
            self.dual = self.arena.doubles(self.loss.columns.n_rows)

    cdef int prepare(self) except -1 nogil:
        self.ceiling = BLOW_UP * (self.objective.excess() + self.objective.loss_at_zero)
        return self.recession.prepare()

    cdef int measure(self, Iteration iteration, Measures* measures) except -1 nogil:
        self._measure_gap(measures)
        measures.blown_up = not self.objective.value() <= self.ceiling
        measures.unbounded = not measures.blown_up and self.recession.found()
        return 0

    cdef int _measure_gap(self, Measures* measures) except -1 nogil:
        """Also brings the survey up to date."""
        cdef Survey* survey = &self.objective.survey
        cdef const Coordinate* coordinate
        cdef Py_ssize_t j, k
        cdef double x, step, dual, limit, feasible, gap, movement = 0

        self.objective.rebuild()
        self.rounding.known = False
        measures.objective = measures.merit = self.objective.value()
        cdef double excess = self.objective.excess()
        measures.nonzeros = self.objective.support_size
        if self.loss.intercept:
            measures.nonzeros -= survey.x[self.loss.size - 1] != 0
            movement = self._balance()
        self.objective.team.run(<Task>self._correlate, <void*>self, self.objective.column_parts)
        self._find_notable()
        for k in range(self.n_notable):
            coordinate = &survey.live[self.notable[k]]
            j, step = coordinate.index, step_for(coordinate.norm * coordinate.norm)
            x = survey.x[j]
            x -= self.penalty.prox_at(j, x - step * coordinate.gradient, step)
            movement += x * x / step
        gap = self._choose_scale(movement)

        self.objective.team.run(<Task>self._add_row_gaps, <void*>self, self.objective.row_parts)
        gap += self.objective.sum_of_parts()
        for k in range(self.n_notable):
            coordinate = &survey.live[self.notable[k]]
            j = coordinate.index
            x, dual = survey.x[j], self.scale * coordinate.gradient
            limit = self.penalty.dual_radius(j, -dual)
            feasible = max(-limit, min(dual, limit))
            gap += self.penalty.value_at(j, x) + self.penalty.conjugate_at(j, -feasible)
            gap += feasible * x + fabs((dual - feasible) * x)

        # The dual is strongly concave, so the optimal θ lies within √(2 gap) of this one.
        survey.scale, survey.reach = self.scale, sqrt(2 * (fabs(gap) + 1e-12 * excess))
        if self._is_at_floor(gap):
            measures.gap = measures.residual = 0
        else:
            measures.gap = ratio(fabs(gap), self.objective.scale())
            measures.residual = sqrt(movement / (2 * excess)) if excess > 0 else measures.gap
        return 0

    cdef bint _is_at_floor(self, double gap) noexcept nogil:
        """Whether each term is at its own infimum but for rounding, as in an exact fit."""
        cdef double floor = self.objective.floor
        if floor == 0:
            return self.objective.penalty_value == 0 and self.rounding.fits_exactly()
        return max(fabs(gap), self.objective.value() - floor) <= 4 * DBL_EPSILON * fabs(floor) * (
            1 + sqrt(self.loss.columns.n_rows)
        )

    cdef double _balance(self) noexcept nogil:
        """A free intercept needs Σ θ = 0, so the heavier sign is shrunk to match the other.

        Returns the movement of the intercept.
        """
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
        return (positive - negative) ** 2 * step_for(self.loss.lipschitz_at(self.loss.size - 1))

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

    cdef double _choose_scale(self, double movement) except -1 nogil:
        """Sets the scale of θ, and returns what a further correction of θ adds to the gap.

        A free coordinate needs G_j = 0, and a column that dwarfs lam nearly that. Scaling would
        end at θ = 0. Such excesses are removed instead, once x is good enough for that to pay.
        """
        cdef double excess = self.objective.excess(), cost, budget = excess
        cdef double allowed = self.tol * self.objective.scale()
        self.scale = self._feasible_scale(SUM_ROUNDING)
        cdef double lenient = self._feasible_scale(SLOPE_ROUNDING)
        if lenient == 0 and movement <= allowed:
            lenient, budget = self._feasible_scale(NO_ROOM), allowed / 2
        if lenient < 0.99 or self.scale >= lenient * (1 - 1e-11):
            return 0
        cost = self._correct(lenient, budget)
        if not cost < (1 - self.scale) * excess:
            return 0
        self.scale = lenient
        return cost

    cdef double _correct(self, double scale, double budget) except -1 nogil:
        """Other columns stay feasible: a correction of cost c moves G_j by at most norm √(2 c)."""
        cdef const Coordinate* coordinate
        cdef double dual, limit, room, least_room = INFINITY
        cdef Py_ssize_t j, k, count = 0
        self.scratch.rewind()
        cdef Py_ssize_t* columns = self.scratch.indices(self.objective.survey.count)
        cdef double* excess = self.scratch.doubles(self.objective.survey.count)
        cdef double* tolerance = self.scratch.doubles(self.objective.survey.count)
        for k in range(self.objective.survey.count):
            coordinate = &self.objective.survey.live[k]
            j, dual = coordinate.index, scale * coordinate.gradient
            limit = self.penalty.dual_radius(j, -dual)
            room = min(limit - fabs(dual), self.penalty.dual_radius(j, dual) + fabs(dual))
            if room <= 0 or self.objective.x[j] != 0:
                columns[count], excess[count] = j, dual - max(-limit, min(dual, limit))
                tolerance[count] = self.rounding.gradient_error(j, False)
                count += 1
            else:
                least_room = min(least_room, room / coordinate.norm)
        budget = min(budget, least_room * least_room / 2)
        # Doubled, since the curvature may fall by half along the way.
        return 2 * self.correction.cost(indices_of(columns, count), excess, tolerance, budget)

    cdef double _feasible_scale(self, RoundingAllowance allowance) noexcept nogil:
        """The largest factor up to 1 that brings each G_j within its radius, or excuses it."""
        cdef const Coordinate* coordinate
        cdef double scale = 1, size, limit, bound = sqrt(2 * self.objective.loss_at_zero)
        cdef Py_ssize_t k
        for k in range(self.n_notable):
            coordinate = &self.objective.survey.live[self.notable[k]]
            bound += coordinate.norm * fabs(self.objective.x[coordinate.index])
        # By Cauchy-Schwarz no error exceeds norm · bound, which spares nearly all the sums.
        bound *= 8 * DBL_EPSILON * (4 + sqrt(self.loss.columns.n_rows))
        for k in range(self.n_notable):
            coordinate = &self.objective.survey.live[self.notable[k]]
            size = fabs(coordinate.gradient)
            limit = self.penalty.dual_radius(coordinate.index, -coordinate.gradient)
            if scale * size > limit and (limit > 0 or allowance != NO_ROOM) and (
                size - limit > coordinate.norm * bound
                or size - limit > self.rounding.gradient_error(
                    coordinate.index, allowance != SUM_ROUNDING
                )
            ):
                scale = limit / size
        return scale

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
