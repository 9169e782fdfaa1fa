from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg.interface cimport Columns, Indices


cdef class TwinFinder:
    cdef Team team
    cdef Arena arena
    cdef const Columns* matrix
    cdef Indices chosen
    cdef double* probes
    cdef bint probes_drawn
    cdef double* sketches
    cdef Py_ssize_t* cuts

    cdef int find(self, const Columns* matrix, Indices chosen, Py_ssize_t* group) except -1 nogil
    cdef void _sketch(self, int part) noexcept nogil
