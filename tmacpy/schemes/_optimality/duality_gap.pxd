from tmacpy._native.memory cimport Arena
from tmacpy.operators.interface cimport Loss
from tmacpy.schemes._optimality.dual_correction cimport Correction
from tmacpy.schemes._optimality.fenchel_gap cimport FenchelGap
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes._optimality.recession cimport Recession
from tmacpy.schemes._optimality.rounding cimport Rounding
from tmacpy.schemes.interface cimport Coordinate


cdef enum RoundingAllowance:  # for a G_j beyond its dual radius; each includes those before it
    SUM_ROUNDING
    SLOPE_ROUNDING
    NO_ROOM  # the radius is 0


cdef class DualityGap(FenchelGap):
    cdef Objective objective
    cdef Loss loss
    cdef Rounding rounding
    cdef Correction correction
    cdef Recession recession
    cdef double tol
    cdef bint is_sharp  # whether a correction also takes back what the gap charged for an excess
    cdef double ceiling  # an objective above it has diverged
    cdef Arena scratch
    cdef double* dual  # before scaling
    cdef double* gradients
    cdef double movement  # Σ (x − T x)_j² / step_j, for forward-backward's T
    cdef double slack  # the penalty less its minorant
    cdef RoundingAllowance allowance  # in force
    cdef double error_bound  # times a column's norm, it bounds the rounding of G_j
    cdef bint may_dwarf  # whether that rounding alone may give a column a large term

    cdef bint _is_at_floor(self, double gap) noexcept nogil
    cdef void _balance(self) noexcept nogil
    cdef int _correlate(self) except -1 nogil
    cdef void _find_notable(self) noexcept nogil
    cdef double _find_movement(self) noexcept nogil
    cdef bint _dwarfs_penalty(self, const Coordinate* coordinate) noexcept nogil
    cdef double _term(self, Py_ssize_t j, double correlation) noexcept nogil
    cdef double _correct(self, double scale, double budget, bint holds_all) except? -1 nogil
    cdef bint _is_unlimited(self, const Coordinate* coordinate) noexcept nogil
    cdef bint _has_drifting_nonzero(self) noexcept nogil
    cdef double _cost_of_drift(self, double scale, double reach) noexcept nogil
    cdef double _scale_with(self, RoundingAllowance allowance) noexcept nogil
    cdef void _add_row_gaps(self, int part) noexcept nogil
