"""lam times a penalty of the elastic net's family, on a working set."""

from tmacpy.operators.interface cimport l1_piece, shrunk

import numpy as np


cdef class WorkingPenalty(Penalty):
    """It holds each term's two numbers, so that the loops of a path need no calls."""

    def __init__(self, Penalty whole not None, Py_ssize_t size):
        self.whole, self.arena, self.lam, self.has_dual = whole, Arena(), 1, True
        self.terms = <Term*>self.arena.take(size, sizeof(Term))

    cdef void place(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        """Coordinate k is column j of the whole, or the intercept if j is negative."""
        self.terms[k] = Term(0, 0)
        if j >= 0:
            self.terms[k] = Term(self.whole.zero_radius(j), self.whole.piece_at(j, 1).curvature)

    def first_columns(self, Py_ssize_t count, bint takes_all):
        """Of `count` columns, all or those with no threshold, in the order of the working set."""
        cdef Py_ssize_t j
        if takes_all:
            return np.arange(count)
        return [j for j in range(count if self.whole.size else 0) if not self.whole.zero_radius(j)]

    cdef Term lone_term(self, Py_ssize_t k) noexcept nogil:
        return term_at(self, k)

    cdef void find_pieces(self, const double* x, Py_ssize_t count, Piece* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(count):
            out[k] = WorkingPenalty.piece_at(self, k, x[k])

    cdef double zeroing_lam(self, const double* gradient, Py_ssize_t count) noexcept nogil:
        cdef double top = 0
        cdef Py_ssize_t k
        for k in range(count):
            if self.terms[k].radius > 0:
                top = max(top, fabs(gradient[k]) / self.terms[k].radius)
        return top

    cdef double total(self, const double* x, Py_ssize_t count) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(count):
            total += value_of(term_at(self, k), x[k])
        return total

    cdef double value_at(self, Py_ssize_t k, double x) noexcept nogil:
        return value_of(term_at(self, k), x)

    cdef double prox_at(self, Py_ssize_t k, double v, double step) noexcept nogil:
        cdef Term term = term_at(self, k)
        v = shrunk(v, step * term.radius)
        return v / (1 + step * term.curvature) if term.curvature > 0 else v

    cdef Piece piece_at(self, Py_ssize_t k, double x) noexcept nogil:
        cdef Term term = term_at(self, k)
        return l1_piece(x, term.radius, term.curvature)

    cdef double zero_radius(self, Py_ssize_t k) noexcept nogil:
        return term_at(self, k).radius

    cdef double dual_radius(self, Py_ssize_t k, double side) noexcept nogil:
        return dual_radius_of(term_at(self, k))

    cdef double conjugate_at(self, Py_ssize_t k, double v) noexcept nogil:
        cdef Term term = term_at(self, k)
        cdef double excess = fabs(v) - term.radius
        return excess * excess / (2 * term.curvature) if excess > 0 and term.curvature > 0 else 0
