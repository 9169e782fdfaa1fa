"""f(x) + Σ c_j x_j² / 2. All coordinates are in play, so its loops run over plain arrays."""

from libc.math cimport INFINITY

from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators.interface cimport Penalty, Piece


def is_ridge(Penalty penalty not None, Py_ssize_t size):
    """Whether the penalty has that form, with c >= 0."""
    cdef Piece piece
    cdef Py_ssize_t j
    for j in range(size):
        piece = penalty.piece_at(j, 0)
        if piece.lower > -INFINITY or piece.upper < INFINITY or piece.slope != 0:
            return False
    return True


cdef class RidgeObjective(Objective):
    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t j, flat = 0
        if self.curvatures == NULL:
            self.curvatures = self.arena.doubles(self.loss.size)
        for j in range(self.loss.size):
            self.curvatures[j] = self.penalty.piece_at(j, 0).curvature
            flat += self.curvatures[j] == 0
        self.is_curved = flat == self.intercepts
        return Objective.prepare(self)

    cdef void _find_support(self) noexcept nogil:
        cdef const double* x = self.x
        cdef Py_ssize_t j, count = 0
        cdef double total = 0
        for j in range(self.loss.size):
            self.support[count], self.support_values[count] = j, x[j]
            total += self.curvatures[j] * x[j] * x[j]
            count += x[j] != 0
        self.support_size, self.penalty_value = count, total / 2

    cdef int _multiply(self) except -1 nogil:
        if 2 * self.support_size < self.loss.size:
            return Objective._multiply(self)
        return self.products.multiply(
            &self.loss.columns, indices_of(NULL, self.loss.size), self.x, self.cache.product
        )
