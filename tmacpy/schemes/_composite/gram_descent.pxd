from tmacpy._native.memory cimport Arena
from tmacpy._native.ranking cimport Ranked
from tmacpy._native.team cimport Team
from tmacpy.linalg._cholesky cimport UpdatedCholesky
from tmacpy.linalg._conjugate_gradients cimport ConjugateGradients
from tmacpy.linalg.interface cimport Simd
from tmacpy.operators.interface cimport Penalty, Piece


cdef class GramDescent(ConjugateGradients):
    cdef Penalty penalty
    cdef Team team
    cdef const Simd* simd
    cdef UpdatedCholesky factor
    cdef Arena arena
    cdef const double* H
    cdef Py_ssize_t stride
    # By coordinate, for the first `known`: its row in the factor or −1, and its shift there.
    cdef Py_ssize_t* places
    cdef double* shifts
    cdef Py_ssize_t known
    cdef int most_runs  # of Newton steps, in one call
    cdef double rate  # the part of its movement that a sweep lately kept
    cdef double forgone  # nanoseconds that a current factor would have saved
    cdef double work  # estimated nanoseconds of all calls so far
    # The call in progress.
    cdef Py_ssize_t count, support_size
    cdef double* x
    cdef double* gradient
    cdef double* steps
    cdef double* radii
    cdef double target
    cdef Piece* pieces
    cdef bint met_kink  # in the last Newton run
    cdef int refinements  # its steps since then
    cdef Ranked* kinks
    cdef Py_ssize_t* added

    cdef void use(self, const double* H, Py_ssize_t stride) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef int minimize(
        self, Py_ssize_t count, double* x, double* gradient, double target
    ) except -1 nogil
    cdef int _open(self, Py_ssize_t count) except -1 nogil
    cdef double _sweep(self) noexcept nogil
    cdef double _find_support(self) noexcept nogil
    cdef double _pass_cost(self) noexcept nogil
    cdef int _newton(self) except -1 nogil
    cdef int _update_factor(self) except -1 nogil
    cdef void _drop(self, Py_ssize_t k) noexcept nogil
    cdef double _curvature(self) noexcept nogil
