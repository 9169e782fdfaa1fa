"""A penalty as a scheme sees it."""

from tmacpy.linalg.interface cimport index_at
from tmacpy.operators.interface cimport Piece

from tmacpy.operators._proximable.box import Zero


cdef class PenaltyView(Penalty):
    """Coordinate k is `coordinates[k]` of `factor` times the penalty; from `penalized` on, free.

    So no penalty needs to know of intercepts, working sets or continuation.
    """

    def __cinit__(self, Penalty inner not None, Py_ssize_t penalized):
        self.inner = inner
        self.free = Zero()
        self.penalized = penalized
        self.factor = 1
        self.has_dual = inner.has_dual

    @property
    def _operands(self):
        return (self.inner,)

    cdef void* owner(self, Py_ssize_t* k) noexcept nogil:
        """Translates k, and returns the penalty that answers for it."""
        k[0] = index_at(self.coordinates, k[0])
        return <void*>self.inner if k[0] < self.penalized else <void*>self.free

    cdef double value_at(self, Py_ssize_t k, double x) noexcept nogil:
        cdef void* owner = self.owner(&k)
        return self.factor * (<Penalty>owner).value_at(k, x)

    cdef double prox_at(self, Py_ssize_t k, double v, double step) noexcept nogil:
        cdef void* owner = self.owner(&k)
        return (<Penalty>owner).prox_at(k, v, self.factor * step)

    cdef Piece piece_at(self, Py_ssize_t k, double x) noexcept nogil:
        cdef void* owner = self.owner(&k)
        cdef Piece piece = (<Penalty>owner).piece_at(k, x)
        piece.slope *= self.factor
        piece.curvature *= self.factor
        return piece

    cdef double zero_radius(self, Py_ssize_t k) noexcept nogil:
        cdef void* owner = self.owner(&k)
        return self.factor * (<Penalty>owner).zero_radius(k)

    cdef double dual_radius(self, Py_ssize_t k, double side) noexcept nogil:
        cdef void* owner = self.owner(&k)
        return self.factor * (<Penalty>owner).dual_radius(k, side)

    cdef double _radius_near(self, Py_ssize_t k, double side, double x) noexcept nogil:
        cdef void* owner = self.owner(&k)
        return self.factor * (<Penalty>owner)._radius_near(k, side, x)

    cdef double conjugate_at(self, Py_ssize_t k, double v) noexcept nogil:
        cdef void* owner = self.owner(&k)
        return self.factor * (<Penalty>owner).conjugate_at(k, v / self.factor)
