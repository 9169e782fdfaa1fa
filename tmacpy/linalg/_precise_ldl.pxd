cimport cython

from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._elimination cimport Elimination


cdef struct Wide:  # the number high + low
    double high, low


@cython.final
cdef class PreciseLdl:
    cdef Elimination order
    cdef Team team
    cdef Arena arena
    # L by columns. During a factorization, each ends at the row at hand.
    cdef Py_ssize_t* starts
    cdef Py_ssize_t* ends
    cdef int* rows
    cdef Wide* values
    cdef Wide* inverses  # of D
    cdef Wide* work
    cdef int* unknowns  # in the order of elimination
    cdef int* marks
    cdef int* reached

    # As `Ldl`'s, but it returns whether it could.
    cdef int factorize_with(
        self, const double* shift, const double* entries, const double* floors
    ) except -1 nogil
    cdef void solve_in_place(self, double* v) noexcept nogil
    cdef int _reach(self, int row) noexcept nogil
    cdef void _subtract(self, int column, Wide factor) noexcept nogil
