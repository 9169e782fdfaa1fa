from tmacpy.operators._proximable.group_net cimport GroupNet, Member
from tmacpy.schemes._composite.working_groups cimport WorkingGroups
from tmacpy.schemes._path.penalty cimport WorkingPenalty


cdef class WorkingGroupPenalty(WorkingPenalty):
    cdef GroupNet groups  # with one for the intercept
    cdef const Py_ssize_t* labels
    cdef Py_ssize_t* chosen  # the groups of the working set
    cdef Py_ssize_t* starts  # where each begins in it, and its size
    cdef Py_ssize_t count
    cdef double* radii  # of each coordinate, its group's radius times its scale
    cdef Member* members

    # Lays the same groups out in `layout`, at the current lam.
    cdef int show(self, WorkingGroups layout) except -1 nogil


# The least lam at which a group rests, given its pulls, and its terms and radius at lam = 1.
cdef double zeroing_lam_of(const Member* members, Py_ssize_t count, double radius) noexcept nogil
