"""The cones of several kinds, one after another."""

cimport cython


@cython.final
cdef class Product(Barrier):
    def __init__(self, list factors):
        Barrier.__init__(self, 0)
        if len(factors) > MOST_FACTORS:
            raise ValueError("cones of one kind must be joined in one barrier")
        self.owned, self.can_recenter = factors, True
        cdef Barrier factor
        for factor in factors:
            self.factors[self.count], self.starts[self.count] = <void*>factor, self.size
            self.count += 1
            self.size += factor.size
            self.degree += factor.degree
            self.can_recenter &= factor.can_recenter or factor.degree == 0
            self.needs_central_start |= factor.needs_central_start

    cdef void add_unit(self, double* v, double amount, bint is_dual) noexcept nogil:
        cdef int k
        for k in range(self.count):
            (<Barrier>self.factors[k]).add_unit(v + self.starts[k], amount, is_dual)

    cdef double margin(self, const double* v) noexcept nogil:
        cdef double least = 1e300
        cdef int k
        for k in range(self.count):
            least = min(least, (<Barrier>self.factors[k]).margin(v + self.starts[k]))
        return least

    cdef bint scale(self, const double* s, const double* z, double mu) noexcept nogil:
        cdef int k
        for k in range(self.count):
            if not (<Barrier>self.factors[k]).scale(s + self.starts[k], z + self.starts[k], mu):
                return False
        return True

    cdef void write(self, double* diagonal, double* extras, double* couplings) noexcept nogil:
        cdef int k
        for k in range(self.count):
            (<Barrier>self.factors[k]).write(diagonal + self.starts[k], extras, couplings)
            extras += (<Barrier>self.factors[k]).extras
            couplings += (<Barrier>self.factors[k]).couplings

    cdef void multiply(self, const double* v, double* image) noexcept nogil:
        cdef int k
        for k in range(self.count):
            (<Barrier>self.factors[k]).multiply(v + self.starts[k], image + self.starts[k])

    cdef void correct(
        self, const double* ds, const double* dz, double target, double weight, double* offset
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        self.surplus = 0
        for k in range(self.count):
            i = self.starts[k]
            (<Barrier>self.factors[k]).spare = self.spare
            (<Barrier>self.factors[k]).correct(ds + i, dz + i, target, weight, offset + i)
            self.surplus += (<Barrier>self.factors[k]).surplus

    cdef void recenter(
        self, const double* ds, const double* dz, double step, double target, double* offset
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        for k in range(self.count):
            i = self.starts[k]
            (<Barrier>self.factors[k]).recenter(ds + i, dz + i, step, target, offset + i)

    cdef double longest_step(self, const double* ds, const double* dz, double most) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        for k in range(self.count):
            i = self.starts[k]
            most = (<Barrier>self.factors[k]).longest_step(ds + i, dz + i, most)
        return most

    cdef bint stays_central(
        self, const double* ds, const double* dz, double step, double mu
    ) noexcept nogil:
        cdef Py_ssize_t i
        cdef int k
        for k in range(self.count):
            i = self.starts[k]
            if not (<Barrier>self.factors[k]).stays_central(ds + i, dz + i, step, mu):
                return False
        return True
