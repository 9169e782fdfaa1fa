from libc.math cimport INFINITY, fabs

from tmacpy._native.memory cimport Arena
from tmacpy.operators.interface cimport Penalty, Piece


cdef struct Term:  # radius · |x| + curvature · x² / 2
    double radius, curvature


cdef class WorkingPenalty(Penalty):
    cdef Penalty whole
    cdef Arena arena
    cdef Term* terms  # by place in the working set, at lam = 1
    cdef double lam

    cdef void place(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil
    # What a penalty with groups overrides, as it does `total`. x has the first `count` coordinates.
    # The term of coordinate k, as if the rest of its group were 0.
    cdef Term lone_term(self, Py_ssize_t k) noexcept nogil
    cdef void find_pieces(self, const double* x, Py_ssize_t count, Piece* out) noexcept nogil
    # The least lam at which the penalized coordinates rest at 0 under this gradient.
    cdef double zeroing_lam(self, const double* gradient, Py_ssize_t count) noexcept nogil


cdef inline Term term_at(WorkingPenalty penalty, Py_ssize_t k) noexcept nogil:
    return Term(penalty.lam * penalty.terms[k].radius, penalty.lam * penalty.terms[k].curvature)


cdef inline double value_of(Term term, double x) noexcept nogil:
    return fabs(x) * (term.radius + term.curvature / 2 * fabs(x)) if x != 0 else 0


cdef inline double dual_radius_of(Term term) noexcept nogil:
    return INFINITY if term.curvature > 0 else term.radius
