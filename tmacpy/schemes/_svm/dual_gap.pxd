from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._products cimport Products
from tmacpy.schemes._svm.loss_conjugates cimport LossConjugate
from tmacpy.schemes._svm.sample_space cimport DualQuadratic
from tmacpy.schemes.interface cimport Certificate


cdef struct Sums:  # over samples
    double loss, gap, movement
    double length  # Σ |β_i| ‖a_i‖
    double imbalance  # the same for the change that balanced β


cdef class DualGap(Certificate):
    cdef DualQuadratic quadratic
    cdef LossConjugate conjugate
    cdef Team team
    cdef Products products
    cdef Arena arena
    cdef const double* x
    cdef const double* beta
    cdef double* balanced
    cdef double* image
    cdef Sums* sums
    cdef int parts
    cdef double tol, unit
    cdef double at_zero  # P(0, 0)
    cdef double sweeps  # since x was computed from β; infinite where x is no such point
    cdef bint is_zero  # whether x is

    cdef void _balance(self) noexcept nogil
    cdef void _add_samples(self, int part) noexcept nogil
    cdef double _squared_distance(self) except -1 nogil
