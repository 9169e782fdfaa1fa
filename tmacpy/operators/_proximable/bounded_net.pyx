"""g(x) = Σ l1_j |x_j| + l2_j x_j² / 2, for lower <= x <= upper."""

from libc.math cimport INFINITY, copysign, fabs, isfinite

from tmacpy._native.memory cimport address
from tmacpy.operators.interface cimport Piece, l1_piece, shrunk

import numpy as np


cdef class BoundedNet(Penalty):
    """An elastic net with four numbers for each entry, which broadcast. They are not checked.

    An infinite l1 holds its entry at 0, which the bounds must allow.
    """

    def __init__(self, Py_ssize_t size, l1, l2=0.0, lower=-INFINITY, upper=INFINITY):
        self.table = np.empty((size, 4))
        for column, values in zip(self.table.T, (l1, l2, lower, upper), strict=True):
            column[:] = values
        self.terms = <NetTerm*>address(self.table)
        self.size, self.has_dual = size, True
        self.recipe = (size, *self.table.T), {}  # views, so that a pickle has later changes too

    def __repr__(self):
        return f"BoundedNet({self.size:,} entries)"

    @property
    def _constrains(self):
        return np.isinf(self.table[:, 0]).any() or np.isfinite(self.table[:, 2:]).any()

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef const NetTerm* term = &self.terms[j]
        if not term.lower <= x <= term.upper:
            return INFINITY
        return fabs(x) * (term.l1 + term.l2 / 2 * fabs(x)) if x != 0 else 0

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        cdef const NetTerm* term = &self.terms[j]
        return clipped(term, shrunk(v, step * term.l1) / (1 + step * term.l2))

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef const NetTerm* term = &self.terms[j]
        if not term.lower < x < term.upper:
            return Piece(x, x, 0, 0)
        cdef Piece piece = l1_piece(x, term.l1, term.l2)
        piece.lower, piece.upper = max(piece.lower, term.lower), min(piece.upper, term.upper)
        return piece

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        return self.terms[j].l1 if self.terms[j].lower <= 0 <= self.terms[j].upper else -1

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        cdef const NetTerm* term = &self.terms[j]
        if term.l2 > 0 or isfinite(term.upper if side > 0 else term.lower):
            return INFINITY
        return term.l1

    cdef double _radius_near(self, Py_ssize_t j, double side, double x) noexcept nogil:
        cdef const NetTerm* term = &self.terms[j]
        if term.l2 > 0 or is_near(term.upper if side > 0 else term.lower, x):
            return INFINITY
        return term.l1

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        """v y − g_j(y), at the maximizer y."""
        cdef const NetTerm* term = &self.terms[j]
        cdef double y = shrunk(v, term.l1)
        if y != 0:
            y = y / term.l2 if term.l2 > 0 else copysign(INFINITY, v)
        y = clipped(term, y)
        if not isfinite(y):  # v is beyond the dual radius, by its rounding
            y = clipped(term, 0) if term.l2 == 0 else y
        return y * (v - copysign(term.l1, y) - term.l2 / 2 * y) if y != 0 else 0
