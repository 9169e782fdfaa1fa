"""The objective and the whole gradient in one pass, where the data is stored by rows."""

from tmacpy._native.memory cimport copy
from tmacpy._native.team cimport Task, Team, cut
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Indices, index_at, indices_of
from tmacpy.operators.interface cimport Loss, Penalty, row_range


cdef class RowObjective(Objective):
    """`samples` is the transpose of a sparse A, or None."""

    def __init__(self, Loss loss, Penalty penalty, x, Team team, Matrix samples):
        super().__init__(loss, penalty, x, team)
        self.gradient = self.arena.doubles(loss.size)
        if samples is not None or loss.columns.row_stride:
            self.row_parts = team.parts_for(loss.matrix.nnz + 20.0 * loss.columns.n_rows)
            self.rows = RowProducts(loss.matrix if samples is None else samples, self.row_parts)
            self.sums[0] = self.arena.doubles(loss.size + 1)
            self.sums[1] = self.arena.doubles(loss.size + 1)
            self.scratch = self.arena.doubles(loss.columns.n_rows)

    cdef int evaluate(self) except -1 nogil:
        """With no column in the support the product is free, and the gradient can wait."""
        self.has_sums = self.has_gradient = False
        if self.rows is None or self.support_size <= self.loss.intercept:
            return Objective.evaluate(self)
        self._pass(True)
        return 0

    cdef int correlate(
        self, Indices columns, const double* dual, double positive, double negative, double* out
    ) except -1 nogil:
        cdef Py_ssize_t j, k
        if self.rows is None:
            Objective.correlate(self, columns, dual, positive, negative, out)
        else:
            if not self.has_sums:
                self._pass(False)
            for k in range(columns.count):
                j = index_at(columns, k)
                out[k] = self.sums[0][j]
                if self.loss.intercept:
                    out[k] = positive * self.sums[0][j] + negative * self.sums[1][j]
        if not self.loss.intercept:  # θ is the slope, and nothing is screened
            copy(self.gradient, out, columns.count)
            self.has_gradient = True
        return 0

    cdef const double* find_gradient(self) except NULL nogil:
        cdef Py_ssize_t j
        if self.has_gradient:
            return self.gradient
        if self.rows is not None and self.loss.intercept:
            for j in range(self.loss.size):
                self.gradient[j] = self.sums[0][j] + self.sums[1][j]
        else:  # the survey's is that of the balanced dual point
            self.products.multiply_transposed(
                &self.loss.columns, indices_of(NULL, self.loss.size), self.cache.slope,
                self.gradient,
            )
        self.has_gradient = True
        return self.gradient

    cdef int multiply(self, const double* d, const double* wanted, double* out) except -1 nogil:
        if self.rows is None:
            return self.products.multiply(
                &self.loss.columns, indices_of(NULL, self.loss.size), d, out
            )
        self.wanted, self.image = wanted, out
        self.rows.begin(d, d[self.loss.size - 1] if self.loss.intercept else 0, False)
        self.team.run(<Task>self._multiply_rows, <void*>self, self.row_parts)
        return 0

    cdef void _multiply_rows(self, int part) noexcept nogil:
        cdef Py_ssize_t n_rows = self.loss.columns.n_rows
        self.rows.multiply(
            cut(n_rows, part, self.row_parts), cut(n_rows, part + 1, self.row_parts), self.wanted,
            self.image,
        )

    cdef void _pass(self, bint multiplies) noexcept nogil:
        cdef bint intercept = self.loss.intercept
        cdef int side
        self.multiplies = multiplies
        self.rows.begin(self.x, self.x[self.loss.size - 1] if intercept else 0, intercept)
        self.team.run(<Task>self._pass_rows, <void*>self, self.row_parts)
        for side in range(1 + intercept):
            self.rows.total(side, self.sums[side])
        self.has_sums = True

    cdef void _pass_rows(self, int part) noexcept nogil:
        cdef Py_ssize_t first = cut(self.loss.columns.n_rows, part, self.row_parts), begin = first
        cdef Py_ssize_t i, end, last = cut(self.loss.columns.n_rows, part + 1, self.row_parts)
        self.rows.clear(part)
        while first < last:
            end = min(first + self.rows.height, last)
            if self.multiplies:
                self.rows.multiply(first, end, NULL, self.cache.product)
                if self.loss.origin != NULL:
                    for i in range(first, end):
                        self.cache.product[i] += self.loss.origin[i]
                self.loss.derive(&self.cache, row_range(end - first), first)
            self.rows.add(part, first, end, self.cache.slope, self.scratch)
            first = end
        if self.multiplies:
            self.part_sums[part] = self.loss._sum_values(&self.cache, begin, last)
