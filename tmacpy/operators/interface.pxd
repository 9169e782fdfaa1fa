# The operators layer. Functions do not change during a solve: all state is in a Cache.

from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Column, Columns, Indices


cdef struct Cache:
    double* product  # origin + A x
    double* slope  # the loss's derivative in each row; it may be `product` itself


cdef struct Piece:  # an interval on which a penalty is linear; a single point at a kink
    double lower, upper, slope


cdef class Smooth:
    # A function of A x with a cheap partial derivative.
    cdef Columns columns
    cdef const double* weights  # of the rows; NULL for all ones
    cdef double curvature  # the second derivative in row i is at most curvature · weights[i]
    cdef bint slope_is_product

    cdef double partial(self, const Cache* cache, Py_ssize_t j) noexcept nogil
    cdef Py_ssize_t skip_resting(
        self, const Cache* cache, const double* x, const double* radii, Indices coordinates,
        Py_ssize_t begin, Py_ssize_t end, double* partial,
    ) noexcept nogil
    cdef void move(self, Cache* cache, Py_ssize_t j, double change) noexcept nogil
    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil
    cdef double lipschitz_at(self, Py_ssize_t j) noexcept nogil


cdef class Loss(Smooth):
    # Σ weights[i] · φ_i(z_i) with z = origin + A x. The row methods leave out the weight.
    cdef readonly Matrix matrix
    cdef readonly Py_ssize_t size
    cdef readonly bint intercept
    cdef const double* origin  # NULL for zero
    cdef double slope_bound  # of |φ'|
    cdef bint quadratic
    cdef object weight_array, ones_array

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil
    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil
    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil
    cdef bint recedes(self, Column line, double tolerance) noexcept nogil
    cdef object _evaluate(self, x, Cache* cache)


cdef class Penalty:
    # Σ g_j(x_j), with each g_j convex and least at 0.
    cdef readonly object size

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil
    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil
    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil
    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil
    cdef double dual_radius(self, Py_ssize_t j) noexcept nogil
    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil


cdef inline double weight_of(const double* weights, Py_ssize_t i) noexcept nogil:
    return weights[i] if weights != NULL else 1.0


cdef inline Column row_range(Py_ssize_t count) noexcept nogil:
    """With `first`, names the rows first .. first + count - 1 to Smooth.derive."""
    cdef Column rows
    rows.rows, rows.values, rows.count = NULL, NULL, count
    return rows
