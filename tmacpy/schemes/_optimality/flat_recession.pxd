from tmacpy.schemes._optimality.concave_penalty cimport ConcavePenalty
from tmacpy.schemes._optimality.dual_correction cimport Correction
from tmacpy.schemes._optimality.recession cimport Recession
from tmacpy.schemes._optimality.rounding cimport Rounding


cdef enum Finding:
    FINITE  # a minimizer in the flat coordinates is near
    RAY
    UNDECIDED


cdef class FlatRecession(Recession):
    cdef ConcavePenalty penalty
    cdef Correction correction
    cdef Rounding rounding
    cdef double tol
    cdef double* last_x
    cdef double* tolerances
    cdef double* right  # H x

    # The penalty's surrogate must be its tangent, and `gradient` the loss's, at x.
    cdef Finding examine(self, const double* gradient) except? UNDECIDED nogil
    cdef Finding _examine_unseen(self) except? UNDECIDED nogil
    cdef double _largest(self, const double* scores) noexcept nogil
    cdef void _find_flat(self) noexcept nogil
    cdef int _is_ray(self, const double* direction) except -1 nogil
