from tmacpy.schemes._composite.gram_descent cimport GramDescent
from tmacpy.schemes._optimality.duality_gap cimport DualityGap


cdef class FactoredGap(DualityGap):
    cdef GramDescent descent
    cdef bint is_free  # whether no coordinate has a penalty
    cdef bint has_factor  # whether the descent's is that of H, on all columns
    cdef const double* row_weights  # those of H; NULL where they are the curvatures
    cdef double* right
    cdef double* step
    cdef double* direction
    cdef double* row_image
    cdef double* parts

    cdef int take_factor(self, const double* row_weights) except -1 nogil
    cdef void _solve(self) noexcept nogil
    cdef bint _is_removed(self) noexcept nogil
    cdef double _cost_in_rows(self) except? -1 nogil
    cdef void _charge_rows(self, int part) noexcept nogil
