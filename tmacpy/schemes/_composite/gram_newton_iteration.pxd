from tmacpy._native.memory cimport Arena
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Indices
from tmacpy.schemes._composite.newton_gap cimport NewtonGap
from tmacpy.schemes._composite.gram_descent cimport GramDescent
from tmacpy.schemes._composite.held_hessian cimport HeldHessian
from tmacpy.schemes._composite.prox_newton_iteration cimport NewtonIteration
from tmacpy.schemes._optimality.row_objective cimport RowObjective
from tmacpy.schemes.interface cimport Sweeps


cdef class GramIteration(NewtonIteration):
    cdef RowObjective rows
    cdef Matrix samples
    cdef HeldHessian hessian
    cdef GramDescent descent
    cdef readonly NewtonGap gap
    cdef Arena storage, selection
    cdef object find_gram, gram
    cdef Indices columns  # of H
    cdef bint* is_chosen  # for each coordinate, whether it is among them
    cdef bint is_fixed  # whether H is the Hessian everywhere, as for least squares
    cdef double* curvatures
    cdef double total_weight  # of the rows
    cdef double round_cost  # nanoseconds of a round without its model
    cdef double sample_size  # of rows, at least; it never falls
    cdef double decrement  # √(−Δ / F) of the last step: about the change of curvature along it
    cdef double rate  # its ratio to the one before
    cdef double best_error, best_value
    cdef int idle_rounds, backtracks

    cdef int _take_step(self, Indices working_set, Sweeps sweeps) except -1 nogil
    cdef double _sampled_change(self, double t, Py_ssize_t stride) noexcept nogil
    cdef double _find_curvatures(self) noexcept nogil
    cdef void _curve_rows(self, int part) noexcept nogil
    cdef double _open_at(
        self, Indices columns, const double* diagonal, Py_ssize_t step
    ) except -1 nogil
    cdef double _row_cost(self, Indices columns) noexcept nogil
    cdef double _cost_of(self, Indices columns) noexcept nogil
    cdef int _choose_columns(self, Indices working_set) except -1 nogil
    cdef int _hold_gram(self) except -1 nogil
    cdef int _hold_hessian(self) except -1 nogil
    cdef double _best_sample_size(self, double per_row) noexcept nogil
    cdef bint _gap_saves_rounds(self) noexcept nogil
    cdef double _digits_left(self) noexcept nogil
    cdef bint _is_good_enough(self, double per_row, double threshold) noexcept nogil
    cdef bint _covers_columns(self, double total) noexcept nogil


cpdef double pass_cost(double rows, double entries, bint is_sparse) noexcept nogil
cpdef double factor_cost(double count) noexcept nogil
