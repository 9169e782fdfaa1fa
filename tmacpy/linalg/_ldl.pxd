cimport cython
from libc.math cimport fabs

from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._elimination cimport Elimination, Supernode


@cython.final
cdef class Ldl:
    cdef Elimination order
    cdef Team team
    cdef Arena arena
    cdef const double* diagonal  # of the order
    cdef const double* given  # its other values
    cdef double* values  # the panels of L, with D on their diagonal
    cdef double* inverses  # of D
    cdef double* floors  # in the order of elimination
    cdef double* work
    cdef double* product
    cdef double* scaled
    cdef int* positions  # of each row, in the supernode at hand
    # Each finished supernode waits in the list of the next that it has rows in, from `progress` on.
    cdef int* waiting
    cdef int* later
    cdef int* progress

    cdef Py_ssize_t _factorize(self, const double* shift) except -2 nogil
    # With other `entries` off the diagonal. A pivot that lacks its floor's sign, or is smaller,
    # is replaced.
    cdef Py_ssize_t factorize_with(
        self, const double* shift, const double* entries, const double* floors
    ) except -2 nogil
    cdef void solve_in_place(self, double* v) noexcept nogil
    cdef void _subtract(self, int earlier, const Supernode* node) noexcept nogil
    cdef void _wait(self, int s, int progress) noexcept nogil
    cdef bint _factorize_panel(self, const Supernode* node, bint has_floors) noexcept nogil


cdef inline double replacement(double pivot, double floor) noexcept nogil:
    """Such a pivot is all rounding. A larger one keeps that from growing."""
    return floor * max(1e3, 10 * fabs(pivot / floor))
