# The drivers layer. A Driver runs the agents' steps on threads.

from libc.stdint cimport int64_t

from tmacpy._native.team cimport Team
from tmacpy.kernels._agents cimport Agents


cdef class Driver:
    cdef Agents agents
    cdef Team team

    cdef double run(self, int64_t epochs) except? -1 nogil
    cdef void drive(self) noexcept nogil
