from tmacpy._native.memory cimport Arena
from tmacpy.operators.interface cimport Loss, Penalty
from tmacpy.schemes._optimality.dual_correction cimport Correction
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes._optimality.recession cimport Recession
from tmacpy.schemes._optimality.rounding cimport Rounding
from tmacpy.schemes.interface cimport Certificate, Measures


cdef enum RoundingAllowance:  # for a G_j beyond its dual radius; each includes those before it
    SUM_ROUNDING
    SLOPE_ROUNDING
    NO_ROOM  # the radius is 0


cdef class DualityGap(Certificate):
    cdef Objective objective
    cdef Loss loss
    cdef Penalty penalty
    cdef Rounding rounding
    cdef Correction correction
    cdef Recession recession
    cdef double tol
    cdef double ceiling  # an objective above it has diverged
    cdef Arena arena, scratch
    cdef double* dual  # before scaling
    cdef double shrink_positive, shrink_negative, scale
    cdef Py_ssize_t* notable  # positions in the survey
    cdef Py_ssize_t n_notable

    cdef int _measure_gap(self, Measures* measures) except -1 nogil
    cdef bint _is_at_floor(self, double gap) noexcept nogil
    cdef double _balance(self) noexcept nogil
    cdef void _correlate(self, int part) noexcept nogil
    cdef void _find_notable(self) noexcept nogil
    cdef double _choose_scale(self, double movement) except -1 nogil
    cdef double _correct(self, double scale, double budget) except -1 nogil
    cdef double _feasible_scale(self, RoundingAllowance allowance) noexcept nogil
    cdef void _add_row_gaps(self, int part) noexcept nogil
