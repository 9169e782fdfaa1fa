"""The base of separable functions that are made of others, which may be sets or call Python."""

from libc.math cimport INFINITY

from tmacpy._native.memory cimport address
from tmacpy._native.team cimport Team


cdef class DerivedPenalty(Penalty):
    def _value(self, x):
        with Team(1) as team:
            return Penalty.total(self._bound(team), <const double*>address(x), len(x))

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        """A solve counts a set as 0, so an entry outside the domain counts as the nearest in it."""
        cdef double value, total = 0
        cdef Py_ssize_t j
        for j in range(size):
            value = self.value_at(j, x[j])
            total += self.value_at(j, self.prox_at(j, x[j], 1e-300)) if value == INFINITY else value
        return total
