cdef class LinearSolver:
    cdef readonly double length  # of the residual as the method sees it, over that at the restart
    cdef readonly bint has_ended  # whether no further step is possible

    cdef int step(self) except -1 nogil
