"""Conjugate gradients on the nonzero groups of a quadratic model.

Away from 0, radius ‖s x‖ is smooth. With r = ‖s x‖ and the unit vector u = s x / r, its gradient is
radius s u, and its Hessian (radius / r) S (I − u uᵀ) S. So the method becomes nonlinear conjugate
gradients. A step has Newton's length; it stops coordinates at their kinks, and groups at 0 if it
would carry them past; and it is halved until the objective falls.
"""

from libc.math cimport sqrt

from tmacpy._native.memory cimport fill
from tmacpy.operators.interface cimport Piece

cdef int MOST_HALVINGS = 30
cdef double ARMIJO = 1e-4
cdef Py_ssize_t LARGEST_BLOCK = 40  # its factor then costs as much as ten steps


cdef class GroupCG(SubspaceCG):
    """`penalty` is the separable part."""

    def __init__(self, model, penalty, team, WorkingGroups groups not None):
        super().__init__(model, penalty, team)
        self.groups, self.own, self.is_quadratic = groups, Arena(), False

    cdef Piece _piece_at(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t g = self.groups.owners[j]
        if self.norms[g] == 0 and self.groups.radius(g) > 0:
            return Piece(0, 0, 0, 0)
        return SubspaceCG._piece_at(self, j)

    cdef int _find_support(self) except -1 nogil:
        """The preconditioner gets the Hessian of the norms at this first point."""
        cdef Py_ssize_t g, j, k, size = self.groups.coordinates.count
        cdef double bend, scale, unit
        self.own.rewind()
        self.norms = self.own.doubles(self.groups.chosen.count)
        self.spans = <Spans*>self.own.take(self.groups.chosen.count, sizeof(Spans))
        self.trial, self.change = self.own.doubles(size), self.own.doubles(size)
        self.trial_image = self.own.doubles(self.model.image_size)
        cdef double* radial = self.own.doubles(size)
        cdef Py_ssize_t* labels = self.own.indices(size)
        for g in range(self.groups.chosen.count):
            self.norms[g] = self.groups.norm(g, self.x)
        SubspaceCG._find_support(self)
        for k in range(self.support.count):
            j = self.support.items[k]
            labels[k] = g = self.groups.owners[j]
            radial[k] = 0
            if self.groups.radius(g) > 0:
                bend, scale = self.groups.radius(g) / self.norms[g], self.groups.scales[j]
                unit = scale * self.x[j] / self.norms[g]
                radial[k] = sqrt(bend) * scale * unit
                self.squared_norms[k] += bend * scale * scale * max(1 - unit * unit, 0.0)
        self.preconditioner.radial, self.preconditioner.labels = radial, labels
        return 0

    cdef int _find_blocks(self, Py_ssize_t* block) except -1 nogil:
        """Each group is a block of the preconditioner, unless it is large."""
        cdef Py_ssize_t g, k
        for k in range(1, self.support.count):
            g = self.preconditioner.labels[k]
            if g == self.preconditioner.labels[k - 1]:
                if self.groups.starts[g + 1] - self.groups.starts[g] <= LARGEST_BLOCK:
                    block[k] = block[k - 1]
        return 0

    cdef int _find_residual(self) except -1 nogil:
        cdef Py_ssize_t g, j, k
        cdef double scale, unit
        SubspaceCG._find_residual(self)
        for k in range(self.size):
            j = self.support.items[k]
            g, scale = self.groups.owners[j], self.groups.scales[j]
            if self.norms[g] > 0:
                unit = scale * self.x[j] / self.norms[g]
                self.residual[k] -= self.groups.radius(g) * scale * unit
        return 0

    cdef bint _search(self, double descent) noexcept nogil:
        cdef double curvature = self._curvature(), along
        cdef Py_ssize_t g
        self._find_spans(self.direction)
        for g in range(self.groups.chosen.count):
            if self.norms[g] > 0:
                along = self.spans[g].along / self.norms[g]
                curvature += self.groups.radius(g) / self.norms[g] * max(
                    self.spans[g].squares - along * along, 0.0
                )
        cdef double length = descent / curvature
        for _ in range(MOST_HALVINGS):
            if self._try(length) <= -ARMIJO * length * descent:
                self._accept(length)
                return True
            length /= 2
            self._find_spans(self.direction)
        return False

    cdef void _find_spans(self, const double* change) noexcept nogil:
        cdef Py_ssize_t g, j, k
        cdef double scale
        for g in range(self.groups.chosen.count):
            self.spans[g].along = self.spans[g].squares = 0
        for k in range(self.size):
            j = self.support.items[k]
            g, scale = self.groups.owners[j], self.groups.scales[j]
            self.spans[g].along += (scale * self.x[j]) * (scale * change[k])
            self.spans[g].squares += (scale * change[k]) ** 2

    cdef double _try(self, double length) noexcept nogil:
        """The change of the objective. The spans of the direction become those of the step."""
        cdef Py_ssize_t g, j, k
        cdef double free, norm, growth, total = 0
        for g in range(self.groups.chosen.count):
            self.spans[g].vanishes = self.groups.radius(g) > 0 and (
                self.norms[g] * self.norms[g] + length * self.spans[g].along <= 0
            )
        fill(self.trial_image, self.model.image_size, 0)
        self.model.columns.simd.dense_axpy(
            self.model.image_size, length, self.row_image, self.trial_image
        )
        for k in range(self.size):
            j = self.support.items[k]
            self.change[k] = length * self.direction[k]
            free = self.x[j] + self.change[k]
            self.trial[k] = 0 if self.spans[self.groups.owners[j]].vanishes else free
            self.trial[k] = max(self.pieces[k].lower, min(self.trial[k], self.pieces[k].upper))
            if self.trial[k] != free:
                self.model.add(j, self.trial[k] - self.x[j] - self.change[k], self.trial_image)
                self.change[k] = self.trial[k] - self.x[j]
            total += self.pieces[k].curvature * self.change[k] ** 2 / 2
            total -= self.residual[k] * self.change[k]

        # Beyond its tangent, a norm r gains (‖s δ‖² − (r' − r)²) / 2 r.
        self._find_spans(self.change)
        for g in range(self.groups.chosen.count):
            if self.norms[g] > 0 and self.spans[g].squares > 0:
                growth = 2 * self.spans[g].along + self.spans[g].squares
                norm = sqrt(max(self.norms[g] * self.norms[g] + growth, 0.0))
                growth /= norm + self.norms[g]
                total += self.groups.radius(g) * (self.spans[g].squares - growth * growth) / (
                    2 * self.norms[g]
                )
        return total + self.model.coupling(self.trial_image, self.trial_image) / 2

    cdef void _accept(self, double length) noexcept nogil:
        cdef Py_ssize_t g, j, k
        for k in range(self.size):
            j = self.support.items[k]
            if self.trial[k] != self.x[j] + length * self.direction[k]:
                self.direction[k] = 0
                self.preconditioner.drop(k)
            self.x[j] = self.trial[k]
        self.model.columns.simd.dense_axpy(self.model.image_size, 1, self.trial_image, self.product)
        for g in range(self.groups.chosen.count):
            if self.norms[g] > 0:
                self.norms[g] = self.groups.norm(g, self.x)
