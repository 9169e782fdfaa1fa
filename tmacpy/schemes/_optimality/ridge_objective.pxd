from tmacpy.schemes._optimality.objective cimport Objective


cdef class RidgeObjective(Objective):
    cdef double* curvatures  # c, which is 0 for the intercepts
    cdef bint is_curved  # whether it is positive for all others
