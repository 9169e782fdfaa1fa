"""Newton steps on the nonzero groups of a quadratic model, by conjugate gradients.

Away from 0, radius ‖s x‖ is smooth. With r = ‖s x‖ and the unit vector u = s x / r, its gradient is
radius s u. For its Hessian a step takes

    (radius / r) S (I − (1 − τ) u uᵀ) S  =  (radius / r) S² − v vᵀ.

τ = 0 is exact, but has no curvature along x, so a group that should vanish would shoot past 0.
τ = 1 lies above the norm, but is slow. So τ = ‖w − u‖, where −radius s w is the gradient of the
rest of the objective. Such a group then goes straight to 0, as in the primal-dual Newton method of
Chan, Golub and Mulet, and τ vanishes at the optimum. A search on the true objective ends each step.
"""

from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport copy, fill
from tmacpy.operators.interface cimport Piece
from tmacpy.schemes.interface cimport part_way

cdef int MOST_STEPS = 30, MOST_HALVINGS = 30, MOST_PROJECTIONS = 3
cdef double ARMIJO = 1e-4
cdef double FAR = 0.1  # a τ, or a change of a group over its norm, that calls for another step
cdef double ROUGH = 1e-4  # of its energy, what such a step leaves
cdef Py_ssize_t LARGEST_BLOCK = 40  # its factor then costs as much as ten steps


cdef class GroupCG(SubspaceCG):
    """`penalty` is the separable part."""

    def __init__(self, model, penalty, team, WorkingGroups groups not None):
        super().__init__(model, penalty, team)
        self.groups, self.own = groups, Arena()

    cdef int run(self, double* x, double* product, double target) except -1 nogil:
        cdef Py_ssize_t earlier
        self.least_caution = 0
        for _ in range(MOST_STEPS):
            # A whole factor serves one step, so it is weighed against the iterations of one.
            earlier, self.iterations = self.iterations, 0
            SubspaceCG.run(self, x, product, target)
            self.iterations += earlier
            if not self._close_step() or self.team.stopping():
                break
        return 0

    # The quadratic of a step

    cdef Piece _piece_at(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t g = self.groups.owners[j]
        if self.expansions[g].norm == 0 and self.groups.radius(g) > 0:
            return Piece(0, 0, 0, 0)
        return SubspaceCG._piece_at(self, j)

    cdef int _find_support(self) except -1 nogil:
        cdef Py_ssize_t g, size = self.groups.coordinates.count, count = self.groups.chosen.count
        self.own.rewind()
        self.expansions = <Expansion*>self.own.take(count, sizeof(Expansion))
        self.origin, self.first_residual = self.own.doubles(size), self.own.doubles(size)
        self.radial, self.labels = self.own.doubles(size), self.own.indices(size)
        self.change = self.own.doubles(size)
        self.origin_product = self.own.doubles(self.model.image_size)
        self.change_image = self.own.doubles(self.model.image_size)
        copy(self.origin, self.x, size)
        copy(self.origin_product, self.product, self.model.image_size)
        for g in range(count):
            self.expansions[g] = Expansion(self.groups.norm(g, self.x), 0, 0, 0, 0, 0)
        SubspaceCG._find_support(self)
        self.preconditioner.radial, self.preconditioner.labels = self.radial, self.labels
        self.least_energy = -1
        return self._expand_norms()

    cdef int _expand_norms(self) except -1 nogil:
        """The diagonal part goes into the pieces, where it also gives the norm's gradient."""
        cdef Py_ssize_t g, j, k
        cdef Expansion* each
        cdef double diagonal, scale, unit
        self.model.multiply_transposed(self.support, self.product, self.first_residual)
        for k in range(self.support.count):
            j = self.support.items[k]
            self.labels[k] = g = self.groups.owners[j]
            each, scale = &self.expansions[g], self.groups.scales[j]
            if self.groups.radius(g) > 0:
                diagonal = self.groups.radius(g) / each.norm * scale * scale
                self.pieces[k].curvature += diagonal
                self.squared_norms[k] += diagonal
            self.first_residual[k] = -(
                self.first_residual[k] + self.model.gradient[j] + self.pieces[k].slope
                + self.pieces[k].curvature * self.x[j]
            )
            if self.groups.radius(g) > 0:
                each.caution += (self.first_residual[k] / (self.groups.radius(g) * scale)) ** 2
        self.is_cautious = False
        for g in range(self.groups.chosen.count):
            each = &self.expansions[g]
            each.caution = min(max(sqrt(each.caution), self.least_caution, 1e-13), 1.0)
        for k in range(self.support.count):
            j, g = self.support.items[k], self.labels[k]
            each, scale, self.radial[k] = &self.expansions[g], self.groups.scales[j], 0
            if self.groups.radius(g) > 0:
                unit = scale * self.x[j] / each.norm
                diagonal = self.groups.radius(g) / each.norm
                self.radial[k] = sqrt((1 - each.caution) * diagonal) * scale * unit
                self.squared_norms[k] -= self.radial[k] * self.radial[k]
                self.is_cautious |= each.caution > FAR
        return 0

    cdef int _find_blocks(self, Py_ssize_t* block) except -1 nogil:
        """Each group is a block of the preconditioner, unless it is large."""
        cdef Py_ssize_t g, k
        for k in range(1, self.support.count):
            g = self.labels[k]
            if g == self.labels[k - 1]:
                if self.groups.starts[g + 1] - self.groups.starts[g] <= LARGEST_BLOCK:
                    block[k] = block[k - 1]
        return 0

    # Conjugate gradients on it

    cdef int _find_residual(self) except -1 nogil:
        cdef Py_ssize_t k
        if self.least_energy < 0:
            copy(self.residual, self.first_residual, self.size)
            return 0
        SubspaceCG._find_residual(self)
        for k in range(self.size):
            self.residual[k] += self.radial[k] * self.expansions[self.labels[k]].moved
        return 0

    cdef int is_done(self, double energy) except -1 nogil:
        if self.least_energy < 0:
            self.least_energy = ROUGH * energy if self.is_cautious else 0
        return energy <= self.least_energy or SubspaceCG.is_done(self, energy)

    cdef double _curvature_of(self, const double* change, const double* image) noexcept nogil:
        """Also sets each group's `along`."""
        cdef double total = self.model.coupling(image, image)
        cdef Py_ssize_t g, k
        for g in range(self.groups.chosen.count):
            self.expansions[g].along = 0
        for k in range(self.size):
            total += (1e-13 * self.squared_norms[k] + self.pieces[k].curvature) * change[k] ** 2
            self.expansions[self.labels[k]].along += self.radial[k] * change[k]
        for g in range(self.groups.chosen.count):
            total -= self.expansions[g].along ** 2
        return total

    cdef bint _search(self, double descent) noexcept nogil:
        """To the minimum. Where kinks come sooner, coordinates stop there, or the step does."""
        cdef double kink, first = INFINITY
        cdef double curvature = self._curvature_of(self.direction, self.row_image)
        cdef double length = descent / curvature
        cdef Py_ssize_t g, j, k
        cdef Piece piece
        if not 0 < length < INFINITY:
            return False
        for k in range(self.size):
            if self.direction[k] != 0:
                kink = self.pieces[k].upper if self.direction[k] > 0 else self.pieces[k].lower
                first = min(first, (kink - self.x[self.support.items[k]]) / self.direction[k])
        if first < length:
            for attempt in range(MOST_PROJECTIONS + 1):
                if attempt == MOST_PROJECTIONS or length <= first:
                    length = first * (1 + 1e-12)
                    self._project(length)
                    break
                if self._project(length) < -first * (descent - first * curvature / 2):
                    break
                length /= 4
            self.model.columns.simd.dense_axpy(
                self.model.image_size, 1, self.change_image, self.product
            )
        else:
            self.model.columns.simd.dense_axpy(
                self.model.image_size, length, self.row_image, self.product
            )
        for g in range(self.groups.chosen.count):
            self.expansions[g].moved += self.expansions[g].along * (1 if first < length else length)
        for k in range(self.size):
            j = self.support.items[k]
            self.x[j] += length * self.direction[k]
            piece = self.pieces[k]
            if self.direction[k] != 0 and not piece.lower < self.x[j] < piece.upper:
                self.x[j] = piece.upper if self.direction[k] > 0 else piece.lower
                self.direction[k] = 0
                self.preconditioner.drop(k)
        return True

    cdef double _project(self, double length) noexcept nogil:
        """Sets the change that stops at kinks, and its image. Returns the quadratic's change."""
        cdef Py_ssize_t j, k
        cdef double free, total = 0
        fill(self.change_image, self.model.image_size, 0)
        self.model.columns.simd.dense_axpy(
            self.model.image_size, length, self.row_image, self.change_image
        )
        for k in range(self.size):
            j, free = self.support.items[k], length * self.direction[k]
            self.change[k] = max(
                self.pieces[k].lower - self.x[j], min(free, self.pieces[k].upper - self.x[j])
            )
            if self.change[k] != free:
                self.model.add(j, self.change[k] - free, self.change_image)
            total -= self.residual[k] * self.change[k]
        return total + self._curvature_of(self.change, self.change_image) / 2

    # The end of a step

    cdef bint _close_step(self) noexcept nogil:
        """Halves the step until the true objective falls. Returns whether another is due."""
        cdef Py_ssize_t g, j, k, size = self.model.image_size
        cdef double change, scale, slope = 0, t = 1, reach = 0
        cdef Expansion* each
        for k in range(size):
            self.change_image[k] = self.product[k] - self.origin_product[k]
        cdef double curvature = self.model.coupling(self.change_image, self.change_image)
        for k in range(self.support.count):
            j, each = self.support.items[k], &self.expansions[self.labels[k]]
            change, scale = self.x[j] - self.origin[j], self.groups.scales[j]
            slope -= self.first_residual[k] * change
            curvature += self.penalty.piece_at(j, self.origin[j]).curvature * change * change
            each.inner += (scale * self.origin[j]) * (scale * change)
            each.squares += (scale * change) ** 2
        if not slope < 0:
            return self._zero_vanishing()
        for _ in range(MOST_HALVINGS):
            if self._true_change(t, slope, curvature) <= ARMIJO * t * slope:
                break
            t /= 2
        if t < 1:
            for k in range(self.support.count):
                j = self.support.items[k]
                self.x[j] = part_way(self.origin[j], self.x[j], t)
            self.model.columns.simd.dense_axpy(size, t - 1, self.change_image, self.product)
            self.least_caution = min(max(10 * self.least_caution, 1e-3), 1.0)
        else:
            self.least_caution /= 10
        for g in range(self.groups.chosen.count):
            if self.groups.radius(g) > 0 and self.expansions[g].norm > 0:
                reach = max(reach, sqrt(self.expansions[g].squares) / self.expansions[g].norm)
        return self._zero_vanishing() or reach > FAR

    cdef double _true_change(self, double t, double slope, double curvature) noexcept nogil:
        """Beyond its tangent, a norm r gains (‖s Δ‖² − (r' − r)²) / 2 r."""
        cdef double growth, squares, total = t * (slope + t * curvature / 2)
        cdef const Expansion* each
        cdef Py_ssize_t g
        for g in range(self.groups.chosen.count):
            each = &self.expansions[g]
            if each.norm > 0 and each.squares > 0:
                squares = t * t * each.squares
                growth = 2 * t * each.inner + squares
                growth /= each.norm + sqrt(max(each.norm * each.norm + growth, 0.0))
                total += self.groups.radius(g) * (squares - growth * growth) / (2 * each.norm)
        return total

    cdef bint _zero_vanishing(self) noexcept nogil:
        """Sets the groups to 0 that the step has mostly removed, where that lowers the objective.

        It adds at most −Σ (∂_j q + slope_j) x_j + (Σ √L_j |x_j|)² / 2 − radius r.
        """
        cdef Py_ssize_t g, j
        cdef double norm, change, length
        cdef const Expansion* each
        cdef bint found = False
        for g in range(self.groups.chosen.count):
            each = &self.expansions[g]
            if not (self.groups.radius(g) > 0 and each.inner < -each.norm * each.norm / 2):
                continue
            norm, change, length = self.groups.norm(g, self.x), 0, 0
            for j in range(self.groups.starts[g], self.groups.starts[g + 1]):
                change -= self.x[j] * (self.model.gradient[j] + self.model.dot(j, self.product))
                change += self.penalty.value_at(j, 0) - self.penalty.value_at(j, self.x[j])
                length += sqrt(self.model.squared_norms[j]) * fabs(self.x[j])
            if change + length * length / 2 < self.groups.radius(g) * norm:
                found = True
                for j in range(self.groups.starts[g], self.groups.starts[g + 1]):
                    self.model.add(j, -self.x[j], self.product)
                    self.x[j] = 0
        return found
