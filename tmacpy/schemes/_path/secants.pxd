from tmacpy._native.memory cimport Arena
from tmacpy.operators.interface cimport Piece
from tmacpy.schemes._path.penalty cimport WorkingPenalty


cdef enum:
    DEPTH = 6


cdef class Secants:
    cdef WorkingPenalty penalty
    cdef Piece* pieces
    cdef Arena arena
    cdef Py_ssize_t size
    cdef int count
    cdef double* steps[DEPTH]
    cdef double* changes[DEPTH]  # of the gradient
    cdef double energies[DEPTH]
    cdef double* curvatures  # of the penalty
    cdef double* residual

    cdef int clear(self, Py_ssize_t size) except -1 nogil
    cdef int improve(
        self, double* x, double* gradient, const double* start, const double* start_gradient
    ) except -1 nogil
    cdef double _inner(self, const double* step, int other) noexcept nogil
