cimport cython

from tmacpy._native.memory cimport Arena


@cython.final
cdef class Noise:
    cdef readonly double certain  # the largest that is noise whatever the solution is; or 0
    cdef Arena arena
    cdef double* negligible
    cdef Py_ssize_t count

    cpdef double beside(self, double length) noexcept nogil
