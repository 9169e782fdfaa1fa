"""The duality gap at the dual point of a Newton step, for a model H = Aᵀ diag(w) A that is held.

The slopes θ at x are a poor dual point where the penalty is weak, and none at all where it is 0.
Let d minimize Gᵀd + ½ dᵀH d + g(x + d), for G = Aᵀθ. Then θ + δ with δ = diag(w) A d has the
correlations G + H d, which are feasible whatever the weights w are. The move costs the rows
Σ δ_i² / 2 h_i to second order, so the gap is near the true excess of the objective. For least
squares that sum is ½ dᵀH d, and takes no pass over A.

As in `dual_correction`, the cost is doubled, and each row must keep half its curvature h_i. That
part takes over where H is so ill-conditioned that rounding does not explain the error of G + H d.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isnan, sqrt

from tmacpy._native.memory cimport fill
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport Simd, count_of, index_at
from tmacpy.operators.interface cimport Cache, weight_of
from tmacpy.schemes.interface cimport Coordinate

cdef double NEAR = 100  # a movement under so many times the allowed gap is worth a step
cdef int ATTEMPTS = 4, REFINEMENTS = 3


cdef class NewtonGap(DualityGap):
    def __init__(
        self, RowObjective objective, double tol, GramDescent descent not None, HeldHessian hessian
    ):
        super().__init__(objective, tol, is_sharp=True)
        self.rows, self.descent, self.hessian = objective, descent, hessian
        self.direction = self.arena.doubles(self.loss.size)
        self.moved = self.arena.doubles(self.loss.size)
        self.row_image = self.arena.doubles(self.loss.columns.n_rows)
        self.overshoots = self.arena.doubles(objective.row_parts)

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t j
        self.is_free = True
        for j in range(self.loss.size):
            if self.penalty.dual_radius(j, 1) != 0 or self.penalty.dual_radius(j, -1) != 0:
                self.is_free = False
                break
        return DualityGap.prepare(self)

    cdef double evaluate(self) except? -1 nogil:
        self.defers = self.is_free and self.columns.count > 0
        self.allowed = max(self.tol, 1e-13) * self.objective.scale()
        cdef double gap = DualityGap.evaluate(self)
        if self.columns.count == 0 or gap <= self.allowed or self.movement > NEAR * self.allowed:
            return gap
        cdef double other = self._after_step()
        if self.defers and isnan(other):
            self.defers = False
            return DualityGap.evaluate(self)
        return other if other < gap else gap

    cdef double choose_scale(self) except? -1 nogil:
        if not self.defers:
            return DualityGap.choose_scale(self)
        self.movement, self.scale = self._find_movement(), 0
        return 0

    cdef double _after_step(self) except? -1 nogil:
        """The gap. It is infinite where x is too far off, and NaN where H is too inexact.

        Rows that δ would carry out of the dual's domain leave H, and the step is taken again.
        """
        cdef double cost, terms, overshoot
        cdef int part
        if self.rounding.sentinels.share_a_row():
            return NAN
        for _ in range(ATTEMPTS):
            cost = self._solve()
            if cost > self.allowed or self.objective.team.stopping():
                break
            terms = self._penalty_terms()
            if self.hessian is None or isnan(terms):
                return cost + terms if self._holds_others(cost) else INFINITY
            self.rows.multiply(self.direction, self.hessian.held, self.row_image)
            self.objective.team.run(<Task>self._charge_rows, <void*>self, self.objective.row_parts)
            cost, overshoot = self.objective.sum_of_parts(), 0
            for part in range(self.objective.row_parts):
                overshoot = max(overshoot, self.overshoots[part])
            overshoot *= 4 * self.objective.excess()
            if overshoot <= self.allowed / 4:
                return cost + overshoot + terms if self._holds_others(cost) else INFINITY
            if cost + terms > self.allowed:
                break
            self.descent.forget()
            if not self.hessian.apply_change():
                break
        return INFINITY

    cdef double _solve(self) except? -1 nogil:
        """Sets `direction` and `moved`, and returns dᵀH d."""
        cdef const Simd* simd = self.loss.columns.simd
        cdef const double* gradient = self.rows.find_gradient()
        cdef Py_ssize_t k, count = self.columns.count
        cdef double change, cost = 0
        self.scratch.rewind()
        cdef double* point = self.scratch.doubles(count)
        for k in range(count):
            self.moved[k] = gradient[index_at(self.columns, k)]
        if self.is_free:
            self._refine(point)
        else:
            self._descend(point)
        fill(self.direction, self.loss.size, 0)
        for k in range(count):
            self.direction[index_at(self.columns, k)] = point[k]
        for k in range(count):
            change = simd.dense_dot(count, self.descent.H + k * self.descent.stride, point)
            self.moved[k] = gradient[index_at(self.columns, k)] + change
            cost += change * point[k]
        return fabs(cost)

    cdef int _refine(self, double* d) except -1 nogil:
        """d = −H⁻¹G, by the factor. A search would follow G's rounding into the null space of H."""
        cdef Py_ssize_t k, count = self.columns.count
        cdef double* step = self.scratch.doubles(count)
        fill(d, count, 0)
        self.descent._find_support()
        if not self.descent._update_factor():
            return 0
        for _ in range(REFINEMENTS):
            fill(step, count, 0)
            self.descent.factor.solve(self.moved, step)
            for k in range(count):
                d[k] -= step[k]
                self.moved[k] -= self.loss.columns.simd.dense_dot(
                    count, self.descent.H + k * self.descent.stride, step
                )
        return 0

    cdef int _descend(self, double* d) except -1 nogil:
        """Minimizes the model until rounding explains what is left."""
        cdef Py_ssize_t k, count = self.columns.count
        # ε² times this is the movement that rounding causes: in G, as a random walk over the rows,
        # and in x.
        cdef double energy = (16 + self.loss.columns.n_rows) * self.objective.excess() / 64
        cdef int most_runs = self.descent.most_runs
        for k in range(count):
            d[k] = self.x[index_at(self.columns, k)]
            energy += self.descent.H[k * (self.descent.stride + 1)] * d[k] * d[k]
        self.descent.most_runs = REFINEMENTS
        self.descent.minimize(count, d, self.moved, DBL_EPSILON * DBL_EPSILON * energy)
        self.descent.most_runs = most_runs
        for k in range(count):
            d[k] -= self.x[index_at(self.columns, k)]
        return 0

    cdef double _penalty_terms(self) noexcept nogil:
        """Those of `fenchel_gap`, allowing for what the rounding of H may hide in G + H d.

        NaN if that may be beyond a dual radius by more than the rounding of G itself.
        """
        cdef const double* H = self.descent.H
        cdef Py_ssize_t j, k, step = self.descent.stride + 1
        cdef double terms, error, low, high, excess, hidden = 0, total = 0
        for k in range(self.columns.count):
            hidden += fabs(self.direction[index_at(self.columns, k)]) * sqrt(H[k * step])
        for k in range(self.columns.count):
            j, terms = index_at(self.columns, k), self.loss.columns.n_rows
            if self.hessian is None:  # an H that was never updated
                terms = count_of(&self.loss.columns, j)
            error = DBL_EPSILON * (4 + sqrt(terms)) * hidden * sqrt(H[k * step])
            low = self._feasible(j, self.moved[k] - error)
            high = self._feasible(j, self.moved[k] + error)
            excess = max(fabs(self.moved[k] - error - low), fabs(self.moved[k] + error - high))
            if not self.rounding.explains(j, excess, False):
                return NAN
            total += self.penalty.value_at(j, self.x[j]) + excess * fabs(self.x[j]) + max(
                self.penalty.conjugate_at(j, -low) + low * self.x[j],
                self.penalty.conjugate_at(j, -high) + high * self.x[j],
            )
        return total

    cdef double _feasible(self, Py_ssize_t j, double correlation) noexcept nogil:
        cdef double limit = self.penalty.dual_radius(j, -correlation)
        return max(-limit, min(correlation, limit))

    cdef bint _holds_others(self, double cost) noexcept nogil:
        """Whether the columns outside H stay within their radii, if G_j moves by norm √cost."""
        cdef const Coordinate* coordinate
        cdef Py_ssize_t j, k = 0
        cdef double reach = sqrt(cost) * self.objective.steepness(0)
        for j in range(self.loss.size):
            coordinate = &self.objective.survey.live[j]
            if k < self.columns.count and index_at(self.columns, k) == j:
                k += 1
            elif self.x[j] != 0 or not (
                fabs(self.rows.gradient[j]) + coordinate.norm * reach <= coordinate.radius
            ):
                return False
        return True

    cdef void _charge_rows(self, int part) noexcept nogil:
        """Sums δ_i² / h_i. Where a row is flat or turns so, θ_i may leave its domain by the part
        |δ_i / θ_i|; shrinking θ by the largest such part costs at most that part of 2 F.
        """
        cdef const Cache* cache = &self.objective.cache
        cdef Py_ssize_t i, n_rows = self.loss.columns.n_rows
        cdef int parts = self.objective.row_parts
        cdef double move, curvature, h, overshoot, total = 0, largest = 0
        cdef double harmless = self.allowed / (32 * self.objective.excess())
        for i in range(cut(n_rows, part, parts), cut(n_rows, part + 1, parts)):
            self.hessian.change[i] = 0
            if self.hessian.held[i] == 0 or self.row_image[i] == 0:
                continue
            move = self.hessian.held[i] * self.row_image[i]
            curvature = self.loss.row_curvature(i, cache.product[i])
            h = weight_of(self.loss.weights, i) * curvature
            if h > 0 and 2 * self.loss.row_curvature(i, cache.product[i] + move / h) >= curvature:
                total += move * move / h
                continue
            overshoot = fabs(move / cache.slope[i])
            largest = max(largest, overshoot)
            if overshoot > harmless:
                self.hessian.change[i] = -self.hessian.held[i]
            else:
                total += move * move / (weight_of(self.loss.weights, i) * self.objective.curvature)
        self.objective.part_sums[part], self.overshoots[part] = total, largest
