"""A loss and a penalty with constants in them, so that the objective can have any sign."""

from libc.math cimport INFINITY, exp, fabs, log

from tmacpy.operators.interface cimport Loss, Penalty, Piece, shrunk


cdef class Gaussian(Loss):
    """z²/2 − b z + constant, the log-likelihood's form of least squares."""

    cdef double[::1] b
    cdef double constant

    def __init__(self, A, b, constant, intercept=False):
        super().__init__(A, intercept=intercept)
        self.b, self.constant, self.curvature, self.has_dual = b, constant, 1, True

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return z * (z / 2 - self.b[i]) + self.constant

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return z - self.b[i]

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        return ((1 - shrink) * (z - self.b[i])) ** 2 / 2


cdef class Counts(Loss):
    """exp(z) − b z, the log-likelihood's form of the Poisson loss. Its curvature has no bound."""

    cdef double[::1] b

    def __init__(self, A, b, intercept=False):
        super().__init__(A, intercept=intercept)
        self.b, self.curvature, self.has_dual = b, INFINITY, True

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return exp(z) - self.b[i] * z

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return exp(z) - self.b[i]

    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil:
        return exp(z)

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        cdef double mean = self.b[i] + shrink * (exp(z) - self.b[i])
        return exp(z) - mean + (mean * (log(mean) - z) if mean > 0 else 0)


cdef class LoweredL1(Penalty):
    """|x| − 100"""

    def __init__(self):
        self.has_dual = True

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return fabs(x) - 100

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return shrunk(v, step)

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        if x == 0:
            return Piece(0, 0, 0, 0)
        return Piece(0, INFINITY, 1, 0) if x > 0 else Piece(-INFINITY, 0, -1, 0)

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        return -1

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return 1

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        return 100
