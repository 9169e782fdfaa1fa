from tmacpy.linalg._row_products cimport RowProducts
from tmacpy.schemes._optimality.objective cimport Objective


cdef class RowObjective(Objective):
    cdef RowProducts rows  # None where A is read by columns
    cdef bint has_sums, has_gradient  # whether `sums` and `gradient` are those of the cache
    cdef bint multiplies  # whether the pass in progress computes the cache too
    cdef double* sums[2]  # Aᵀ times the positive slopes and the negative; with no intercept, all
    cdef double* scratch
    cdef double* gradient
    # The product in progress.
    cdef const double* wanted
    cdef double* image

    # ∇f at the x of the last check, which must have screened nothing.
    cdef const double* find_gradient(self) except NULL nogil
    # out = A d, at least in the rows where `wanted` is not 0. That may be NULL.
    cdef int multiply(self, const double* d, const double* wanted, double* out) except -1 nogil
    cdef void _multiply_rows(self, int part) noexcept nogil
    cdef void _pass(self, bint multiplies) noexcept nogil
    cdef void _pass_rows(self, int part) noexcept nogil
