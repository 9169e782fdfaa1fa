"""The certificate of a loss plus MCP or SCAD.

x is stationary if and only if it minimizes the loss plus the penalty's tangent at x. Let Δ be the
forward-backward step of that convex problem, with the step 1 / L_j in coordinate j. The residual is

    √(Σ L_j Δ_j² / 2 F(x)),

the root of the part of the objective that this step promises to gain. No units enter it.

Unless the loss is quadratic, its curvature can be far below L_j, and the step far too short. So a
small residual counts only if each gradient is also near its threshold, and `flat_recession` finds
a minimizer in the flat coordinates. Otherwise it is reported as 1.
"""

from libc.math cimport NAN, fabs, isfinite, sqrt

from tmacpy.linalg.interface cimport Indices, indices_of
from tmacpy.operators._proximable.group_net cimport solve_group
from tmacpy.schemes._optimality.flat_recession cimport FINITE, RAY, UNDECIDED, Finding
from tmacpy.schemes.interface cimport Iteration, Measures

# Rays are also sought where descent has all but ended, by these parts of the objective.
cdef double SMALL_LOSS = 1e-3, SMALL_GAIN = 1e-6
cdef double NO_GAIN = 1e-13
cdef int MOST_DOUBTS = 10
cdef double IMBALANCE = 0.01  # of a threshold


cdef class ConcaveResidual(Certificate):
    def __init__(self, ConcavePenalty penalty not None, double tol):
        self.penalty, self.objective, self.tol = penalty, penalty.objective, tol
        self.rounding, self.recession = Rounding(self.objective), FlatRecession(self.objective)
        self.recession.penalty, self.recession.tol = penalty, tol
        self.gradient = self.objective.arena.doubles(self.objective.loss.size)
        self.members = <Member*>self.objective.arena.take(
            1 if penalty.groups is None else penalty.groups.largest, sizeof(Member)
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
        if movement == 0 or (penalty <= self.objective.loss_value and self.rounding.fits_exactly()):
            self.residual = 0
        elif movement < 2 * measures.objective:
            self.residual = sqrt(movement / (2 * measures.objective))
        else:
            self.residual = 1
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
        self.is_unbalanced = is_small and finding == FINITE and self._finds_imbalance()
        if is_small and (finding != FINITE or self.is_unbalanced):
            measures.residual = 1
        if is_small and finding == UNDECIDED and gain <= NO_GAIN * self.value:
            self.doubts += 1
        else:
            self.doubts = 0
        return 0

    cdef double _movement(self) noexcept nogil:
        """Σ L_j Δ_j²"""
        cdef Indices group
        cdef Member* each
        cdef double norm, total = 0
        cdef Py_ssize_t block, k
        for block in range(self.penalty.blocks.count):
            if self._rests(block):
                continue
            group = self.penalty.members(block)
            for k in range(group.count):
                norm = self.objective.survey.live[group.items[k]].norm
                self.members[k].metric = max(norm * norm, 1e-300)
            self._step(block)
            for k in range(group.count):
                each = &self.members[k]
                total += each.metric * (each.value - self.objective.x[group.items[k]]) ** 2
        return total

    cdef bint _finds_imbalance(self) noexcept nogil:
        """By steps in which a gradient as large as the threshold moves a block by its own size."""
        cdef Indices group
        cdef Member* each
        cdef double size, excess
        cdef Py_ssize_t block, j, k
        if self.objective.loss.quadratic:
            return False
        for block in range(self.penalty.blocks.count):
            group = self.penalty.members(block)
            if self._rests(block) or self.penalty.threshold(block, group.items[0]) == 0:
                continue
            size = fabs(self.penalty.blocks.x[block]) or 1
            for k in range(group.count):
                j, each = group.items[k], &self.members[k]
                each.metric = self.penalty.threshold(block, j) / size
                if group.count > 1:
                    each.metric *= self.penalty.groups.scales[j]
            self._step(block)
            for k in range(group.count):
                j, each = group.items[k], &self.members[k]
                excess = each.metric * fabs(each.value - self.objective.x[j])
                if excess > IMBALANCE * self.penalty.threshold(block, j):
                    if not self.rounding.explains(j, excess, True):
                        return True
        return False

    cdef bint _rests(self, Py_ssize_t block) noexcept nogil:
        """Whether it is a lone zero within its threshold, as most are."""
        if self.penalty.radius(block) > 0:
            return False
        cdef Py_ssize_t j = self.penalty.members(block).items[0]
        return self.objective.x[j] == 0 and fabs(self.gradient[j]) <= self.penalty.terms[j].l1

    cdef void _step(self, Py_ssize_t block) noexcept nogil:
        """Given the members' metrics, sets their values to x + Δ."""
        cdef Indices group = self.penalty.members(block)
        cdef double radius = self.penalty.describe(block, self.members)
        cdef Py_ssize_t j, k
        for k in range(group.count):
            j = group.items[k]
            self.members[k].pull = self.members[k].metric * self.objective.x[j] - self.gradient[j]
        solve_group(self.members, group.count, radius)
