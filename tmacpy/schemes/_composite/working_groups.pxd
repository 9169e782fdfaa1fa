from tmacpy._native.memory cimport Arena
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.group_net cimport GroupNet


cdef class WorkingGroups:
    cdef GroupNet penalty
    cdef Arena arena
    cdef double factor  # on the penalty
    cdef Indices chosen  # the groups
    cdef Indices coordinates  # theirs, group after group
    cdef Py_ssize_t* starts  # where each chosen group begins among those, and their count
    cdef Py_ssize_t* owners  # for each of those, the place of its group
    cdef double* scales  # likewise

    cdef int choose(self, Indices chosen, double factor) except -1 nogil
    # Of the chosen group in place g. x has an entry for each of the coordinates.
    cdef double radius(self, Py_ssize_t g) noexcept nogil
    cdef double norm(self, Py_ssize_t g, const double* x) noexcept nogil
