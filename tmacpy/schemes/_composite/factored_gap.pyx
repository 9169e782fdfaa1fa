"""The duality gap of a fit with no penalty, from the Cholesky factor of H = Aᵀ diag(w) A.

A dual point needs G = Aᵀθ = 0. The move δ = −diag(w) A H⁻¹G removes G, whatever the weights w are,
and costs the dual Σ δ_i² / 2 h_i to second order. For least squares that is ½ GᵀH⁻¹G, and takes no
pass over A. The costs are doubled, and flat rows are charged, as in `dual_correction`. That takes
over where H is so ill-conditioned that more of G is left than rounding explains.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from tmacpy._native.memory cimport fill
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport Simd, indices_of
from tmacpy.operators.interface cimport Cache, weight_of
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes.interface cimport Coordinate

cdef int REFINEMENTS = 3


cdef class FactoredGap(DualityGap):
    def __init__(self, Objective objective, double tol, GramDescent descent not None):
        super().__init__(objective, tol)
        self.descent = descent

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.loss.size):
            if self.penalty.dual_radius(j, 1) != 0 or self.penalty.dual_radius(j, -1) != 0:
                return DualityGap.prepare(self)
        self.is_free = True
        self.right = self.arena.doubles(self.loss.size)
        self.step = self.arena.doubles(self.loss.size)
        self.direction = self.arena.doubles(self.loss.size)
        self.row_image = self.arena.doubles(self.loss.columns.n_rows)
        self.parts = self.arena.doubles(self.objective.row_parts)
        return DualityGap.prepare(self)

    cdef int take_factor(self, const double* row_weights) except -1 nogil:
        """Follows a call of the descent on all columns."""
        if self.is_free:
            self.descent._find_support()
            self.has_factor, self.row_weights = self.descent._update_factor(), row_weights
        return 0

    cdef double choose_scale(self) except? -1 nogil:
        cdef const Coordinate* live = self.objective.survey.live
        cdef double cost = 0, allowed = self.tol * self.objective.scale()
        cdef Py_ssize_t j
        if not self.has_factor:
            return DualityGap.choose_scale(self)
        self.movement, self.scale = self._find_movement(), 0
        self._solve()
        for j in range(self.loss.size):
            cost += live[j].gradient * self.direction[j]
        if cost > max(allowed, 1e-12 * self.objective.scale()):
            return 0
        if not self._is_removed():
            return DualityGap.choose_scale(self)
        cost = fabs(cost) if self.row_weights == NULL else self._cost_in_rows()
        if not cost < self.objective.excess():
            return 0
        for j in range(self.loss.size):  # the gap charges |G_j x_j|, of which a residual is left
            cost -= max(fabs(live[j].gradient) - fabs(self.right[j]), 0.0) * fabs(self.x[j])
        self.scale = 1
        return cost

    cdef void _solve(self) noexcept nogil:
        """Sets `direction` to about H⁻¹G, and `right` to the residual."""
        cdef const Simd* simd = self.loss.columns.simd
        cdef Py_ssize_t j, size = self.loss.size
        for j in range(size):
            self.right[j], self.direction[j] = self.objective.survey.live[j].gradient, 0
        for _ in range(REFINEMENTS):
            fill(self.step, size, 0)
            self.descent.factor.solve(self.right, self.step)
            for j in range(size):
                self.direction[j] += self.step[j]
                self.right[j] -= simd.dense_dot(
                    size, self.descent.H + j * self.descent.stride, self.step
                )

    cdef bint _is_removed(self) noexcept nogil:
        """The residual counts with what the rounding of H's entries may hide."""
        cdef const double* steps = self.descent.steps  # 1 / H_jj
        cdef double hidden = 0
        cdef Py_ssize_t j
        for j in range(self.loss.size):
            hidden += fabs(self.direction[j]) / sqrt(steps[j])
        hidden *= DBL_EPSILON * (4 + sqrt(self.loss.columns.n_rows))
        for j in range(self.loss.size):
            if self.objective.survey.live[j].norm > 0 and not self.rounding.explains(
                j, fabs(self.right[j]) + hidden / sqrt(steps[j]), False
            ):
                return False
        return True

    cdef double _cost_in_rows(self) except? -1 nogil:
        cdef double largest = 0
        cdef int part
        self.objective.products.multiply(
            &self.loss.columns, indices_of(NULL, self.loss.size), self.direction, self.row_image
        )
        self.objective.team.run(<Task>self._charge_rows, <void*>self, self.objective.row_parts)
        for part in range(self.objective.row_parts):
            largest = max(largest, self.parts[part])
        return self.objective.sum_of_parts() + 4 * largest * self.objective.excess()

    cdef void _charge_rows(self, int part) noexcept nogil:
        """Sums δ_i² / h_i over the rows that keep half their curvature. In the others θ may leave
        its domain by the part |δ_i / θ_i|, of which it finds the largest.
        """
        cdef const Cache* cache = &self.objective.cache
        cdef Py_ssize_t i, n_rows = self.loss.columns.n_rows
        cdef int parts = self.objective.row_parts
        cdef double move, curvature, h, total = 0, largest = 0
        for i in range(cut(n_rows, part, parts), cut(n_rows, part + 1, parts)):
            move = self.row_weights[i] * self.row_image[i]
            if move == 0:
                continue
            curvature = self.loss.row_curvature(i, cache.product[i])
            h = weight_of(self.loss.weights, i) * curvature
            if h > 0 and 2 * self.loss.row_curvature(i, cache.product[i] - move / h) >= curvature:
                total += move * move / h
            else:
                largest = max(largest, fabs(move / cache.slope[i]))
        self.objective.part_sums[part], self.parts[part] = total, largest
