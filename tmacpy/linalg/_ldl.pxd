from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team


cdef class Elimination:
    cdef readonly Py_ssize_t size, nnz
    cdef readonly double operations  # of one factorization
    cdef object arrays
    cdef const Py_ssize_t* places  # of each unknown, in the order of elimination
    # In that order: the diagonal, and the part above it by columns.
    cdef const double* diagonal
    cdef const Py_ssize_t* starts
    cdef const Py_ssize_t* rows
    cdef const double* values
    cdef Py_ssize_t* parents  # in the elimination tree
    cdef Py_ssize_t* offsets  # of L's columns


cdef class Ldl:
    cdef Elimination order
    cdef Team team
    cdef Arena arena
    cdef int* rows
    cdef double* values
    cdef double* pivots
    cdef double* work
    cdef Py_ssize_t* ends
    cdef Py_ssize_t* marks
    cdef Py_ssize_t* stack

    cdef Py_ssize_t _factorize(self, const double* shift) except -2 nogil
    cdef void solve_in_place(self, double* v) noexcept nogil
