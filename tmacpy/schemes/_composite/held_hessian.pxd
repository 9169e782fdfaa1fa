from libc.stdint cimport uint64_t

from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._cross cimport CrossProducts
from tmacpy.linalg.interface cimport Columns, Indices


cdef struct Tally:  # sums over some rows
    double kept, changed  # how many are in the sample, and differ from their held weight
    double weight, drift  # Σ w, and Σ |w − held w|


cdef class HeldHessian:
    cdef Team team
    cdef CrossProducts cross
    cdef Arena arena, by_columns
    cdef const Columns* matrix
    cdef uint64_t seed
    cdef Indices columns
    cdef double* H
    cdef bint is_held  # whether H is that of the `held` weights
    cdef double* largest  # of each diagonal entry, since H was summed afresh
    # For each row.
    cdef double* held
    cdef double* wanted
    cdef double* change
    # The comparison in progress.
    cdef const double* curvatures
    cdef double threshold, slack
    cdef Tally tally
    cdef Tally* tallies
    cdef int parts

    cdef int take_columns(self, Indices columns) except -1 nogil
    cdef void compare(self, const double* curvatures, double threshold, double slack) noexcept nogil
    cdef double rows_to_renew(self) noexcept nogil
    cdef int renew(self) except -1 nogil
    cdef int apply_change(self) except -1 nogil
    cdef bint _has_cancelled(self) noexcept nogil
    cdef void _compare_rows(self, int part) noexcept nogil
