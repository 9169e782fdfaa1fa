"""The certificate of a loss plus MCP or SCAD.

x is stationary if and only if it minimizes the loss plus the penalty's tangent at x. Let Δ be the
forward-backward step of that convex problem, with the step 1 / L_j in coordinate j. The residual is

    √(Σ L_j Δ_j² / 2 F(x)),

the root of the part of the objective that this step promises to gain. No units enter it.
"""

from libc.math cimport NAN, fabs, isfinite, sqrt

from tmacpy.linalg.interface cimport Indices, indices_of
from tmacpy.operators._proximable.group_net cimport solve_group
from tmacpy.schemes._optimality.flat_recession cimport FINITE, RAY, UNDECIDED, Finding
from tmacpy.schemes.interface cimport Coordinate, Iteration, Measures, step_for

# Rays are also sought where descent has all but ended, by these parts of the objective.
cdef double SMALL_LOSS = 1e-3, SMALL_GAIN = 1e-6
cdef double NO_GAIN = 1e-13
cdef int MOST_DOUBTS = 10


cdef class ConcaveResidual(Certificate):
    def __init__(self, ConcavePenalty penalty not None, double tol):
        self.penalty, self.objective, self.tol = penalty, penalty.objective, tol
        self.rounding, self.recession = Rounding(self.objective), FlatRecession(self.objective)
        self.recession.penalty = penalty
        self.gradient = self.objective.arena.doubles(self.objective.loss.size)
        if penalty.groups is not None:
            self.members = <Member*>self.objective.arena.take(
                penalty.groups.largest, sizeof(Member)
            )

    cdef int prepare(self) except -1 nogil:
        return self.recession.prepare()

    cdef int measure(self, Iteration iteration, Measures* measures) except -1 nogil:
        """It leaves the tangent at the level 1 as the surrogate."""
        cdef Indices blocks = indices_of(NULL, self.penalty.blocks.count)
        cdef Py_ssize_t j, n = self.objective.loss.columns.n_stored
        self.objective.rebuild()
        self.penalty.touch(blocks, 1)
        cdef double penalty = self.penalty.value(blocks, 1)
        measures.objective = measures.merit = self.objective.loss_value + penalty
        measures.blown_up = not isfinite(measures.objective)
        measures.nonzeros = self.objective.support_size
        self.objective.correlate(
            indices_of(NULL, n), self.objective.cache.slope, 1, 1, self.gradient
        )
        for j in range(n, self.objective.loss.size):
            self.gradient[j] = self.objective.loss.partial(&self.objective.cache, j)
            measures.nonzeros -= self.objective.x[j] != 0

        cdef double movement = self._movement(), before = self.residual
        self.rounding.forget()
        if movement == 0 or (penalty == 0 and self.rounding.fits_exactly()):
            self.residual = 0
        else:
            self.residual = min(sqrt(movement / (2 * measures.objective)), 1.0)
        measures.residual = self.residual
        return 0 if measures.blown_up else self._seek_ray(measures, before)

    cdef bint is_stuck(self) noexcept nogil:
        return self.doubts >= MOST_DOUBTS

    cdef int _seek_ray(self, Measures* measures, double before) except -1 nogil:
        """A small residual stands only near a minimizer. `before` is that of the last check."""
        cdef double gain = fabs(self.value - measures.objective)
        cdef bint is_small = self.residual <= self.tol
        cdef bint is_spent = self.objective.loss_value <= SMALL_LOSS * measures.objective or (
            gain <= SMALL_GAIN * measures.objective and self.residual > before / 10
        )
        self.value = measures.objective
        cdef Finding finding = UNDECIDED
        if (is_small or is_spent) and not self.is_stuck():
            finding = self.recession.examine(self.gradient)
        if finding == RAY:  # without a merit, the driver does not go on along it
            measures.unbounded, measures.merit = True, NAN
        if is_small and finding != FINITE:
            measures.residual = 1
        self.doubts = self.doubts + 1 if is_small and gain <= NO_GAIN * self.value else 0
        return 0

    cdef double _movement(self) noexcept nogil:
        cdef const Coordinate* live = self.objective.survey.live
        cdef const double* x = self.objective.x
        cdef double move, step, total = 0
        cdef Py_ssize_t block, j
        for block in range(self.penalty.blocks.count):
            if self.penalty.radius(block) > 0:
                total += self._movement_of_group(block)
                continue
            j = self.penalty.members(block).items[0]
            if x[j] != 0 or fabs(self.gradient[j]) > self.penalty.terms[j].l1:
                step = step_for(live[j].norm * live[j].norm)
                move = x[j] - self.objective.penalty.prox_at(
                    j, x[j] - step * self.gradient[j], step
                )
                total += move * move / step
        return total

    cdef double _movement_of_group(self, Py_ssize_t block) noexcept nogil:
        cdef Indices group = self.penalty.members(block)
        cdef const double* x = self.objective.x
        cdef Member* each
        cdef double total = 0
        cdef Py_ssize_t j, k
        self.penalty.groups.describe(block, 1, self.members)
        for k in range(group.count):
            j, each = group.items[k], &self.members[k]
            each.metric = max(self.objective.survey.live[j].norm ** 2, 1e-300)
            each.pull = each.metric * x[j] - self.gradient[j]
        solve_group(self.members, group.count, self.penalty.groups.radii[block])
        for k in range(group.count):
            total += self.members[k].metric * (self.members[k].value - x[group.items[k]]) ** 2
        return total
