from libc.stdint cimport int64_t, uint64_t

from tmacpy._native.memory cimport Arena
from tmacpy._native.primitives cimport Mutex
from tmacpy.schemes._gradient.gradient_estimator cimport Entry, GradientEstimator, Scratch
from tmacpy.schemes._gradient.oracle cimport Oracle
from tmacpy.schemes.interface cimport Update
from tmacpy.schemes.policies cimport Step


cpdef enum Order:
    RANDOM
    CYCLIC
    SHUFFLED


cdef class StochasticUpdate(Update):
    cdef Oracle oracle
    cdef GradientEstimator estimator
    cdef Arena arena
    cdef object kept
    cdef Entry* entries  # the estimator's
    cdef void** policies
    cdef double** states
    cdef int n_policies
    cdef Order order
    cdef Py_ssize_t n, m, batch, width, batches
    cdef int64_t per_epoch
    cdef int64_t* clock
    cdef uint64_t seed
    cdef double first_size
    cdef bint smooths, locks, separable
    cdef Mutex mutex

    cdef Scratch _carve(self, double* scratch) noexcept nogil
    cdef void _step(self, Scratch* arrays, double relaxation) noexcept nogil
    cdef void _draw(self, Scratch* arrays, Step* step) noexcept nogil
    cdef void _differentiate_all(self, Scratch* arrays, const Step* step) noexcept nogil
    cdef void _move(self, Scratch* arrays, const Step* step, double relaxation) noexcept nogil
    cdef void _guard(self, bint entering) noexcept nogil
