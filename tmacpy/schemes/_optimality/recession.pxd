from libc.stdint cimport int32_t

from tmacpy.schemes._optimality.objective cimport Objective


cdef class Recession:
    cdef Objective objective
    cdef Py_ssize_t* free
    cdef Py_ssize_t n_free
    cdef double* norms  # of the free columns
    cdef double* previous
    cdef double* direction
    cdef double* row_sizes  # or NULL, until a direction has seemed to recede
    cdef double* image
    cdef int32_t* rows  # of a column that is written out
    cdef bint along_a_column

    cdef int prepare(self) except -1 nogil
    cdef int found(self) except -1 nogil
    cdef int _recedes_along_any(self) except -1 nogil
    cdef int _recedes_along(self, Py_ssize_t j) except -1 nogil
    cdef bint _fails_in_first_rows(self, const double* direction) noexcept nogil
    cdef int _recedes(self, const double* direction) except -1 nogil
    cdef int _find_row_sizes(self) except -1 nogil
    cdef Py_ssize_t _samples(self) noexcept nogil
