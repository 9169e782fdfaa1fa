from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg.interface cimport Columns, Indices


cdef struct Scratch:  # one thread's arrays
    double* sums
    Py_ssize_t* cursors  # for each column, its first entry that is not yet used
    double* values
    int* places
    int* ends


cdef class CrossProducts:
    cdef Team team
    cdef Arena arena
    cdef const Columns* matrix
    cdef Indices chosen
    cdef const double* roots
    cdef Scratch* scratches
    cdef int parts, height
    cdef bint dense

    cdef int compute(
        self, const Columns* matrix, Indices chosen, const double* roots, double* gram
    ) except -1 nogil
    cdef void _add_rows(self, int part) noexcept nogil
    cdef void _add_dense(self, Scratch* own, Py_ssize_t first, int height) noexcept nogil
    cdef void _add_sparse(self, Scratch* own, Py_ssize_t first, int height) noexcept nogil
