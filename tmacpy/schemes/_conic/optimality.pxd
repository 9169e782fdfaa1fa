cimport cython

from tmacpy.linalg._noise cimport Noise
from tmacpy.linalg.interface cimport Columns


cdef struct Verdict:
    double objective
    double error  # the largest of the relative primal, dual and objective errors; at most 1


cdef struct Errors:
    double primal, dual  # relative
    double gap
    double length, dual_scale  # what stands in for a row or a column whose terms all vanish


cdef struct Sums:  # of one point
    double* image  # A x
    double* row_sizes  # |A| |x|
    double* curved  # Q x
    double* curved_sizes  # |Q| |x|
    double* violation  # of each row
    double* y
    double* y_sizes  # |y|, as far as it counts


@cython.final
cdef class Optimality:
    cdef readonly object data
    cdef readonly bint has_objective
    cdef readonly double length, dual_scale  # the typical sizes of x and of the gradient
    cdef double constant, cost_noise, least_length, least_dual_scale
    cdef Noise limit_noise
    cdef const Columns* A
    cdef const Columns* Q
    cdef Py_ssize_t n, m, rows  # the last without those of the cones
    cdef const double* c
    cdef const double* shift
    # The bounds of x, and then the limits of the rows.
    cdef const double* low
    cdef const double* high

    cdef int _find_scales(self) except -1
    cdef void clean_rows(self, double* y) noexcept nogil
    cdef int judge(
        self, const double* x, const double* y, double tol, Verdict* verdict
    ) except -1 nogil
    cdef void _judge_rows(self, const Sums* sums, Errors* errors) noexcept nogil
    cdef int _judge_cones(self, const Sums* sums, Errors* errors) except -1
    cdef void _judge_columns(
        self, const double* x, const Sums* sums, double tol, Errors* errors
    ) noexcept nogil
