from tmacpy.operators.interface cimport Loss
from tmacpy.schemes._optimality.objective cimport Objective


cdef class Rounding:
    cdef Objective objective
    cdef Loss loss
    cdef double* magnitudes  # |A| |x|
    cdef double* curvatures
    cdef bint known

    cdef double gradient_error(self, Py_ssize_t j, bint with_slope) noexcept nogil
    cdef bint fits_exactly(self) noexcept nogil
    cdef bint _has_slope(self) noexcept nogil
    cdef void _study_rows(self) noexcept nogil
