# All cones of one kind, in one solve. Each method sees their part of the slacks s, which lie in the
# cones, and of the multipliers z, which lie in the dual cones. barrier.pyx describes the methods.

cdef class Barrier:
    cdef readonly Py_ssize_t size
    cdef readonly double degree  # sᵀz / μ on the central path
    cdef readonly Py_ssize_t extras, couplings  # its further unknowns and entries in the system
    # By how much the last `correct` has aimed sᵀz above its target, and how much would do no harm.
    cdef double surplus, spare
    cdef bint can_recenter
    cdef readonly bint needs_central_start  # then it is never asked for a `margin`

    cdef void add_unit(self, double* v, double amount, bint is_dual) noexcept nogil
    cdef double margin(self, const double* v) noexcept nogil
    cdef bint scale(self, const double* s, const double* z, double mu) noexcept nogil
    cdef void write(self, double* diagonal, double* extras, double* couplings) noexcept nogil
    cdef void multiply(self, const double* v, double* image) noexcept nogil
    cdef void correct(
        self, const double* ds, const double* dz, double target, double weight, double* offset
    ) noexcept nogil
    cdef void recenter(
        self, const double* ds, const double* dz, double step, double target, double* offset
    ) noexcept nogil
    cdef double longest_step(self, const double* ds, const double* dz, double most) noexcept nogil
    cdef bint stays_central(
        self, const double* ds, const double* dz, double step, double mu
    ) noexcept nogil


cdef inline double outlying(double product, double target) noexcept nogil:
    """By how much a product s z is beyond ten times its target, or short of a tenth of it."""
    cdef double low = target / 10, high = target * 10
    return min(product - min(max(product, low), high), high)
