from tmacpy.operators.interface cimport Steps
from tmacpy.schemes._primal_dual.saddle_iteration cimport SaddleIteration


cdef struct Tiles:  # tile k is the entries from starts[k] up to starts[k + 1], whole cells
    const Py_ssize_t* starts
    Py_ssize_t count


cdef class PrimalDualIteration(SaddleIteration):
    cdef object majorants
    cdef double* z  # x, then s
    cdef Steps primal_steps, dual_steps  # of a full update
    cdef Tiles primal_tiles, dual_tiles
    cdef double* ahead  # s⁺ + θ (s⁺ − s)
    cdef double* product  # K x, and then Kᵀ `ahead`, of a map that `_is_whole`; else NULL
    cdef double* scratch
    cdef Py_ssize_t widest
    cdef double* movements  # of each part
    cdef double acceleration, theta, relaxation
    cdef int relaxed_epochs  # that are left
    cdef double* anchor  # as long as z
    cdef double pull  # the part of the way to the anchor that z goes after an update
    cdef bint is_linear  # whether the gradient of f is constant, and so stays in its cache
    cdef bint recording  # whether a sweep fills `point` and leaves z alone

    cdef double sweep(self, double relaxation, bint recording) except? -1 nogil
    cdef int _update_primal(self) except -1 nogil
    cdef void _sweep_dual(self, int part) noexcept nogil
    cdef void _sweep_primal(self, int part) noexcept nogil
    cdef void _pull(self, Py_ssize_t begin, Py_ssize_t count) noexcept nogil
