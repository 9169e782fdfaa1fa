from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._gathered cimport GatheredColumns
from tmacpy.linalg._products cimport Products
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators.interface cimport Cache, Loss, Penalty
from tmacpy.schemes.interface cimport Survey


cdef class Objective:
    cdef Loss loss
    cdef Penalty penalty
    cdef Penalty minorant  # what the gap sees: the penalty, or a separable function below it
    cdef Py_ssize_t intercepts  # how many entries at the end of x are such
    cdef Py_ssize_t n_terms  # of the loss: its rows, or the samples of a coupled one
    cdef double curvature  # the loss's bound or typical value, on which the survey's norms rest
    cdef bint has_bounds
    cdef Team team
    cdef Products products
    cdef Arena arena
    cdef object x_array
    cdef double* x
    cdef Cache cache
    cdef Survey survey
    cdef bint current  # whether the cache and the values were rebuilt from this x
    cdef bint surveyed  # whether the survey has the gradient of the loss at this x
    cdef double loss_value, penalty_value
    cdef double loss_floor, floor  # Σ inf φ_i, and that plus Σ inf g_j; 0 for the built-in parts
    cdef double loss_at_zero  # above its floor
    cdef Py_ssize_t* support
    cdef double* support_values
    cdef Py_ssize_t support_size
    cdef GatheredColumns gathered  # None, or columns that are quicker to read than the loss's own
    cdef const double* squares  # Σ_i w_i a_ij² for each stored column, or NULL
    cdef Py_ssize_t* picks  # scratch, with an entry for each coordinate
    cdef double* part_sums
    cdef int row_parts, column_parts

    cdef int prepare(self) except -1 nogil
    cdef int rebuild(self) except -1 nogil
    cdef int evaluate(self) except -1 nogil
    cdef int correlate(
        self, Indices columns, const double* dual, double positive, double negative, double* out
    ) except -1 nogil
    # Fits `minorant` and the radii to the survey's gradient. Returns g(x) less the minorant at x.
    cdef double fit_minorant(self) noexcept nogil
    # Whether a group's norm takes up a change of G_j; and the most that it must give for that, as a
    # part of its radius, where no G_j moves by more than its norm.
    cdef bint is_grouped(self, Py_ssize_t j) noexcept nogil
    cdef double group_sensitivity(self) noexcept nogil
    # After a check, readies the survey for screening and working sets.
    cdef void close_survey(self) noexcept nogil
    # The factor that makes the survey's norms hold for all dual points within that gap.
    cdef double steepness(self, double gap) noexcept nogil
    cdef double value(self) noexcept nogil
    cdef double excess(self) noexcept nogil
    cdef double scale(self) noexcept nogil
    cdef double sum_of_parts(self) noexcept nogil
    cdef void _find_support(self) noexcept nogil
    cdef int _find_floor(self) except -1 nogil
    cdef int _multiply(self) except -1 nogil
    cdef void _survey_columns(self, int part) noexcept nogil
    cdef void _evaluate_rows(self, int part) noexcept nogil
    cdef int _fit_intercept(self) except -1 nogil
    cdef int _fit_intercepts(self) except -1 nogil
