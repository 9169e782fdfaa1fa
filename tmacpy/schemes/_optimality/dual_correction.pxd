from tmacpy._native.memory cimport Arena
from tmacpy.linalg._conjugate_gradients cimport ConjugateGradients
from tmacpy.linalg._gram cimport BlockGram
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._smooth.outputs_gram cimport OutputsGram
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.schemes._optimality.objective cimport Objective


cdef class Correction(ConjugateGradients):
    cdef Objective objective
    cdef bint has_sentinels
    cdef QuadraticModel model
    cdef BlockGram preconditioner
    cdef OutputsGram of_outputs  # the same, if there are several; else None
    cdef Arena arena
    # The correction in progress.
    cdef const double* tolerance
    cdef double budget
    cdef double ridge  # the part of the diagonal that is added to a step's curvature
    cdef double preview_energy  # at which to look at the cost; −1 at the start, and 0 for never
    cdef int refusals  # corrections given up on that look
    cdef double* row_image  # √H A times a vector

    cdef double cost(
        self, Indices columns, const double* excess, const double* tolerance, double budget
    ) except -1 nogil
    cdef int _open(self, Py_ssize_t count, const double* excess, double ridge) except -1 nogil
    cdef double _factorize(self, double budget) except -1 nogil
    cdef bint _is_removed(self) noexcept nogil
    cdef bint _keeps_chances(self) noexcept nogil
    cdef double _cost_of_solution(self) except? -1 nogil
