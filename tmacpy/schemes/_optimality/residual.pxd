from tmacpy.operators._expression.program cimport Program
from tmacpy.schemes.interface cimport Certificate


cdef class Residual(Certificate):
    cdef Program program
    cdef readonly object solution
    cdef object arrays
    cdef const double* z
    cdef double* x  # the solution
    cdef Py_ssize_t counted  # its entries, without an intercept
    cdef const double* dual_weights  # NULL for all ones
    cdef const double* primal_weights
    cdef const double* gains  # of each register
    cdef const int* maps_after  # pairs of registers
    cdef Py_ssize_t n_pairs
    cdef double tol, first_dual, first_primal
    cdef bint probes
    cdef double length  # of z − T z, at the last measure
    cdef double ceiling  # a length above it has diverged
    # The norm in progress.
    cdef const double* values
    cdef const double* others
    cdef const double* weights
    cdef double* sums
    cdef double scale
    cdef int parts

    cdef double _relative(self) noexcept nogil
    cdef double _dual_scale(self) noexcept nogil
    cdef double _passed_on(self, int target) noexcept nogil
    cdef double _primal_scale(self) noexcept nogil
    cdef double _rounding(self, const double* weights) noexcept nogil
    cdef double _norm(self, int number, int less, const double* weights) noexcept nogil
    cdef double _squares(self, double scale) noexcept nogil
    cdef void _add_squares(self, int part) noexcept nogil
    cdef double _against(
        self, double scale, double reference, const double* weights
    ) noexcept nogil
