"""What rounding can and cannot explain at the current point. Clear `known` when x changes."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport fill
from tmacpy.linalg.interface cimport Column, column_of, row_of
from tmacpy.operators.interface cimport weight_of


cdef class Rounding:
    def __cinit__(self, Objective objective not None):
        self.objective, self.loss = objective, objective.loss
        self.arena, self.scratch = Arena(), Arena()
        self.magnitudes = self.arena.doubles(self.loss.columns.n_rows)
        self.curvatures = self.arena.doubles(self.loss.columns.n_rows)

    cdef double gradient_error(self, Py_ssize_t j, bint with_slope) noexcept nogil:
        """Of a_j · slope: that of the sum alone, or with the error that the slope brings in."""
        cdef Column column = column_of(&self.loss.columns, j)
        cdef double size, total = 0
        cdef Py_ssize_t i, k
        if with_slope:
            self._study_rows()
        for k in range(column.count):
            i = row_of(column, k)
            size = fabs(self.objective.cache.slope[i])
            if with_slope:
                size += self.curvatures[i] * self.magnitudes[i]
            total += fabs(column.values[k]) * size
        return DBL_EPSILON * (4 + sqrt(column.count)) * total

    cdef bint fits_exactly(self) noexcept nogil:
        """Whether every residual of a quadratic loss is within the rounding of its own row."""
        cdef double unit = DBL_EPSILON * (8 + sqrt(self.objective.support_size)), least = INFINITY
        cdef Py_ssize_t i
        if self.objective.loss_value == 0:
            return True
        if self.objective.loss_value > 1e-24 * self.objective.loss_at_zero:
            return False
        if not self.loss.quadratic or self.loss.origin == NULL:
            return False
        self._study_rows()
        for i in range(self.loss.columns.n_rows):  # a target of 0 has no scale of its own
            if self.loss.origin[i] != 0:
                least = min(least, fabs(self.loss.origin[i]))
        for i in range(self.loss.columns.n_rows):
            if self.curvatures[i] > 0 and (
                fabs(self.objective.cache.product[i]) > unit * (self.magnitudes[i] + least)
            ):
                return False
        return True

    cdef double cost_of_removing(self, Indices columns, double* excess) except -1 nogil:
        """What the dual loses when θ moves so that a_j · θ falls by `excess` in all columns.

        That is eᵀ (AᵀHA)⁻¹ e / 2, found by conjugate gradients; infinity if they fail. Excesses
        that are tiny one by one still cost much where their columns are nearly parallel.
        """
        cdef Py_ssize_t i, k, entry, count = columns.count, n_rows = self.loss.columns.n_rows
        cdef double energy, last_energy = INFINITY, curvature, length, cost = 0
        cdef bint removed
        cdef Column column
        self._study_rows()
        self.scratch.rewind()
        cdef double* diagonal = self.scratch.doubles(count)
        cdef double* tolerance = self.scratch.doubles(count)
        cdef double* direction = self.scratch.doubles(count)
        cdef double* change = self.scratch.doubles(count)
        cdef double* image = self.scratch.doubles(n_rows)
        for k in range(count):
            column = column_of(&self.loss.columns, columns.items[k])
            diagonal[k], direction[k] = 1e-300, 0
            tolerance[k] = self.gradient_error(columns.items[k], False)
            for entry in range(column.count):
                diagonal[k] += self.curvatures[row_of(column, entry)] * column.values[entry] ** 2

        for _ in range(100 + 10 * count):
            energy, removed = 0, True
            for k in range(count):
                energy += excess[k] / diagonal[k] * excess[k]
                removed &= fabs(excess[k]) <= tolerance[k]
            if removed:
                return cost
            if not cost < self.objective.value() or self.objective.team.stopping():
                break
            for k in range(count):
                direction[k] = excess[k] / diagonal[k] + energy / last_energy * direction[k]
            self.objective.products.multiply(&self.loss.columns, columns, direction, image)
            curvature = 0
            for i in range(n_rows):
                curvature += self.curvatures[i] * image[i] * image[i]
                image[i] *= self.curvatures[i]
            self.objective.products.multiply_transposed(&self.loss.columns, columns, image, change)
            length, last_energy = energy / curvature, energy
            cost += length * energy / 2
            for k in range(count):
                excess[k] -= length * change[k]
        return INFINITY

    cdef void _study_rows(self) noexcept nogil:
        cdef Column column
        cdef Py_ssize_t i, k, entry
        if self.known:
            return
        fill(self.magnitudes, self.loss.columns.n_rows, 0)
        for k in range(self.objective.support_size):
            column = column_of(&self.loss.columns, self.objective.support[k])
            for entry in range(column.count):
                self.magnitudes[row_of(column, entry)] += fabs(
                    column.values[entry] * self.objective.support_values[k]
                )
        for i in range(self.loss.columns.n_rows):
            self.curvatures[i] = weight_of(self.loss.weights, i) * self.loss.row_curvature(
                i, self.objective.cache.product[i]
            )
        self.known = True
