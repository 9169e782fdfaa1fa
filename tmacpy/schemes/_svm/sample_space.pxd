from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Columns
from tmacpy.operators.interface cimport Smooth


cdef class SampleSpace:
    cdef readonly Matrix matrix  # Aᵀ
    cdef readonly object ridges, freedoms  # v and 1 / v, both 0 for a held feature; None for ones
    cdef public object kernel  # for `newton_systems` to keep
    cdef readonly object lock
    cdef object squares
    cdef double* square_values
    cdef const double* freedom_values
    cdef int parts

    cdef void _take_squares(self, int part) noexcept nogil


cdef class DualQuadratic(Smooth):
    cdef SampleSpace space
    cdef Columns scaled  # diag(1 / v) Aᵀ
    cdef object scale_array
    cdef const double* ridges
    cdef const double* squares  # ‖a_i‖²_{1/v}
    cdef double* scores  # a_iᵀx + c, when sample i was last looked at
    cdef double rho
    cdef bint prefetches

    cdef double inner(self, const double* x, const double* y) noexcept nogil
