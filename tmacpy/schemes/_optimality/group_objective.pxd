from tmacpy.operators._proximable.bounded_net cimport NetTerm
from tmacpy.operators._proximable.group_net cimport GroupNet, Member
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes.interface cimport Coordinate, Survey


cdef class GroupObjective(Objective):
    cdef GroupNet groups  # with one for each intercept
    cdef const Py_ssize_t* labels
    cdef Survey by_groups  # its x has the norms ‖s x_G‖
    cdef double* norms
    cdef Py_ssize_t surveyed_groups  # how many of them the survey of coordinates has
    cdef Py_ssize_t* places  # of each coordinate in that survey
    cdef NetTerm* minorant_terms
    cdef Member* members

    # Drops the coordinates of the groups that screening has dropped.
    cdef void follow_screening(self) noexcept nogil
    cdef void _open_group(self, Py_ssize_t g, double* sums) noexcept nogil
    cdef double _fit_group(self, Coordinate* group) noexcept nogil
    cdef double _pull_on(self, Py_ssize_t j, const Member* member) noexcept nogil
