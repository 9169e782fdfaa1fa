from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.bounded_net cimport NetTerm
from tmacpy.operators._proximable.group_net cimport GroupNet, Member
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes.interface cimport Survey


cdef struct Arc:  # a term p(u), for u >= 0: linear up to `start`, and flat from `end`
    double threshold, start, end


cdef class ConcavePenalty:
    cdef Objective objective
    cdef GroupNet groups  # the solve's, or None
    cdef Survey* blocks
    cdef object arrays
    cdef const NetTerm* terms  # unbent, at the level 1
    cdef const double* radii  # likewise
    cdef const double* entry_spans
    cdef const double* group_spans
    cdef double delay
    cdef NetTerm* surrogate  # the solve's terms
    cdef Py_ssize_t* identity

    cdef Indices members(self, Py_ssize_t block) noexcept nogil
    cdef double radius(self, Py_ssize_t block) noexcept nogil
    cdef double threshold(self, Py_ssize_t block, Py_ssize_t j) noexcept nogil
    cdef double describe(self, Py_ssize_t block, Member* members) noexcept nogil
    cdef double value(self, Indices blocks, double level) noexcept nogil
    cdef void touch(self, Indices blocks, double level) noexcept nogil
    cdef bint curve(self, Indices blocks, double level, const double* steps) noexcept nogil
    cdef bint is_flat(self, Py_ssize_t block, Py_ssize_t j) noexcept nogil

    cdef Arc _entry_arc(self, Py_ssize_t j, double level) noexcept nogil
    cdef Arc _group_arc(self, Py_ssize_t block, double level) noexcept nogil
    cdef double _norm(self, Py_ssize_t block) noexcept nogil
    cdef bint _curve_group(
        self, Py_ssize_t block, double level, const double* steps
    ) noexcept nogil
    cdef bint _curve_entry(self, Py_ssize_t j, double level, double step) noexcept nogil
    cdef void _publish(self, Indices blocks) noexcept nogil
