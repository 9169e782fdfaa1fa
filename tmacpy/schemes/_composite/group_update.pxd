from tmacpy._native.memory cimport Arena
from tmacpy.operators._proximable.group_net cimport Member
from tmacpy.schemes._composite.composite_iteration cimport ProxGradientUpdate
from tmacpy.schemes._composite.working_groups cimport WorkingGroups
from tmacpy.schemes.interface cimport Workspace


cdef struct Move:  # of one coordinate of a group
    double old, gradient


cdef class GroupUpdate(ProxGradientUpdate):
    cdef WorkingGroups groups
    cdef Arena arena
    cdef double* stiffness  # c, for each group of the penalty
    cdef double* ceilings  # a c that is known to be safe

    cdef void _read(self, Workspace* work, Py_ssize_t g, Move* moves) noexcept nogil
    cdef double _solve(
        self, Py_ssize_t g, double stiffness, const Move* moves, Member* members
    ) noexcept nogil
    cdef double _move(
        self, Workspace* work, Py_ssize_t g, const Move* moves, const Member* members, bint measures
    ) noexcept nogil
    cdef void _step(self, Workspace* work, Py_ssize_t g) noexcept nogil
