cimport cython

from tmacpy._native.memory cimport Arena
from tmacpy.linalg._ldl cimport Ldl
from tmacpy.schemes._conic.optimality cimport Optimality


@cython.final
cdef class ActiveSystem:
    cdef Optimality program
    cdef Arena arena
    cdef Ldl factors
    cdef Py_ssize_t n, size  # of x, and of x and y
    cdef double* z  # x, and then y
    cdef signed char* sides  # of each variable and row: −1 at its lower limit, 1 at its upper, or 0
    cdef double* image  # Q x + c + Aᵀy, and then A x
    cdef double* work
    cdef char* factorized  # which were active for the factors
    cdef double weight  # for which the factors were made, or 0 if they are of another system
    cdef readonly Py_ssize_t factorizations, solves

    cdef void multiply(self, const double* x, double* curved, double* rows) noexcept nogil
    cdef void evaluate(self) noexcept nogil
    cdef int factorize(self, const double* shift) except -1 nogil
    cdef void solve(self, double* v) noexcept nogil
    cdef int hold_active(self, double weight) except -1 nogil
    cdef void refine(self) noexcept nogil
    cdef Py_ssize_t exchange(self, double slack, double pull) noexcept nogil
