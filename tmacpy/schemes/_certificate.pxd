from tmacpy._native.memory cimport Arena
from tmacpy.operators.interface cimport Loss, Penalty
from tmacpy.schemes._objective cimport Objective
from tmacpy.schemes._rounding cimport Rounding
from tmacpy.schemes.interface cimport Measures


cdef class Certificate:
    cdef Objective objective
    cdef Loss loss
    cdef Penalty penalty
    cdef Rounding rounding
    cdef Arena arena, scratch
    cdef double* dual  # before scaling
    cdef double shrink_positive, shrink_negative, scale
    cdef Py_ssize_t* notable  # positions in the survey
    cdef Py_ssize_t n_notable

    cdef int measure(self, Measures* measures) except -1 nogil
    cdef void _balance(self) noexcept nogil
    cdef void _correlate(self, int part) noexcept nogil
    cdef void _find_notable(self) noexcept nogil
    cdef double _choose_scale(self) except -1 nogil
    cdef double _feasible_scale(self, bint lenient) noexcept nogil
    cdef void _add_row_gaps(self, int part) noexcept nogil
