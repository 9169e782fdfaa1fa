"""What rounding can and cannot explain at the current point. Clear `known` when x changes."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport fill
from tmacpy.linalg.interface cimport Entries, entries_of, entry_at, row_at
from tmacpy.operators.interface cimport weight_of


cdef class Rounding:
    def __cinit__(self, Objective objective not None):
        self.objective, self.loss = objective, objective.loss
        self.magnitudes = objective.arena.doubles(self.loss.columns.n_rows)
        self.curvatures = objective.arena.doubles(self.loss.columns.n_rows)

    cdef double gradient_error(self, Py_ssize_t j, bint with_slope) noexcept nogil:
        """The rounding of a_j · slope: of the sum alone, or with that of the slope itself."""
        cdef Entries column = entries_of(&self.loss.columns, j)
        cdef double size, total = 0
        cdef Py_ssize_t i, k
        if with_slope:
            self._study_rows()
        for k in range(column.count):
            i = row_at(column, k)
            size = fabs(self.objective.cache.slope[i])
            if with_slope:
                size += self.curvatures[i] * self.magnitudes[i]
            total += fabs(entry_at(column, k)) * size
        return DBL_EPSILON * (4 + sqrt(column.count)) * total

    cdef bint fits_exactly(self) noexcept nogil:
        """Whether every residual of a regression is within the rounding of its own row."""
        cdef double unit = DBL_EPSILON * (8 + sqrt(self.objective.support_size)), least = INFINITY
        cdef Py_ssize_t i
        if self.objective.loss_value == 0:  # a loss with no floor is also 0 where it changes sign
            return not self._has_slope()
        if fabs(self.objective.loss_value) > 1e-24 * self.objective.loss_at_zero:
            return False
        if self.loss.origin == NULL:
            return False
        self._study_rows()
        for i in range(self.loss.columns.n_rows):  # a target of 0 has no scale of its own
            if self.loss.origin[i] != 0:
                least = min(least, fabs(self.loss.origin[i]))
        for i in range(self.loss.columns.n_rows):
            if weight_of(self.loss.weights, i) > 0 and (
                fabs(self.objective.cache.product[i]) > unit * (self.magnitudes[i] + least)
            ):
                return False
        return True

    cdef bint _has_slope(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.loss.columns.n_rows):
            if fabs(self.objective.cache.slope[i]) > 1e-150:  # the square of less may underflow
                return True
        return False

    cdef void _study_rows(self) noexcept nogil:
        cdef Entries column
        cdef Py_ssize_t k, entry
        if self.known:
            return
        fill(self.magnitudes, self.loss.columns.n_rows, 0)
        for k in range(self.objective.support_size):
            column = entries_of(&self.loss.columns, self.objective.support[k])
            for entry in range(column.count):
                self.magnitudes[row_at(column, entry)] += fabs(
                    entry_at(column, entry) * self.objective.support_values[k]
                )
        self.loss._curvatures(&self.objective.cache, 0, self.loss.columns.n_rows, self.curvatures)
        self.known = True
