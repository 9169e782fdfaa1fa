from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg.interface cimport Columns, Indices


cdef class Products:
    cdef Team team
    cdef Arena arena
    # The product in progress.
    cdef const Columns* matrix
    cdef Indices chosen
    cdef const double* operand
    cdef double* result
    cdef double** partial_sums
    cdef Py_ssize_t* cuts
    cdef int parts

    cdef int multiply(
        self, const Columns* matrix, Indices chosen, const double* coefficients, double* result
    ) except -1 nogil
    cdef int multiply_transposed(
        self, const Columns* matrix, Indices chosen, const double* v, double* result
    ) except -1 nogil
    cdef int _split(
        self, const Columns* matrix, Indices chosen, const double* operand, double* result
    ) except -1 nogil
    cdef void _add_columns(self, int part) noexcept nogil
    cdef void _add_partial_sums(self, int part) noexcept nogil
    cdef void _dot_columns(self, int part) noexcept nogil


cdef int split_by_nonzeros(
    Team team, const Columns* matrix, Indices chosen, Py_ssize_t* cuts
) noexcept nogil
