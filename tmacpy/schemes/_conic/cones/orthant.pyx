"""s ≥ 0, for the limits of single rows and variables. H is diag(s / z)."""

from tmacpy.schemes._conic.cones.barrier cimport Barrier, outlying


cdef class Orthant(Barrier):
    cdef const double* s
    cdef const double* z

    def __init__(self, Py_ssize_t size):
        Barrier.__init__(self, size)
        self.degree, self.can_recenter = size, True

    cdef void add_unit(self, double* v, double amount, bint is_dual) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            v[i] += amount

    cdef double margin(self, const double* v) noexcept nogil:
        cdef Py_ssize_t i
        cdef double least = 1e300
        for i in range(self.size):
            least = min(least, v[i])
        return least

    cdef bint scale(self, const double* s, const double* z, double mu) noexcept nogil:
        self.s, self.z = s, z
        return self.margin(s) > 0 and self.margin(z) > 0

    cdef void write(self, double* diagonal, double* extras, double* couplings) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            diagonal[i] = -self.s[i] / self.z[i]

    cdef void multiply(self, const double* v, double* image) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            image[i] = self.s[i] / self.z[i] * v[i]

    cdef void correct(
        self, const double* ds, const double* dz, double target, double weight, double* offset
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            offset[i] = self.s[i] + (weight * ds[i] * dz[i] - target) / self.z[i]

    cdef void recenter(
        self, const double* ds, const double* dz, double step, double target, double* offset
    ) noexcept nogil:
        """Gondzio (1996), "Multiple centrality corrections in a primal-dual method"."""
        cdef Py_ssize_t i
        cdef double product
        for i in range(self.size):
            product = (self.s[i] + step * ds[i]) * (self.z[i] + step * dz[i])
            offset[i] += outlying(product, target) / self.z[i]

    cdef double longest_step(self, const double* ds, const double* dz, double most) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.s[i] + most * ds[i] < 0:
                most = -self.s[i] / ds[i]
            if self.z[i] + most * dz[i] < 0:
                most = -self.z[i] / dz[i]
        return most
