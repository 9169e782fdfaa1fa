"""Products with a subset of columns, on a team. A result depends on the team's size alone."""

from tmacpy._native.memory cimport fill
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport column_axpy, column_cost, column_dot, index_at


cdef int split_by_nonzeros(
    Team team, const Columns* matrix, Indices chosen, Py_ssize_t* cuts
) noexcept nogil:
    """Cuts `chosen` into parts of equal work, at most one for each thread, and counts them."""
    cdef Py_ssize_t k, total = 0, done = 0
    cdef int part, parts = 1
    if team.size > 1:
        for k in range(chosen.count):
            total += column_cost(matrix, index_at(chosen, k))
        parts = team.parts_for(total)
    k = 0
    for part in range(parts):
        while done < cut(total, part, parts):
            done += column_cost(matrix, index_at(chosen, k))
            k += 1
        cuts[part] = k
    cuts[parts] = chosen.count
    return parts


cdef class Products:
    def __cinit__(self, Team team not None):
        self.team = team
        self.arena = Arena()

    cdef int multiply(
        self, const Columns* matrix, Indices chosen, const double* coefficients, double* result
    ) except -1 nogil:
        """result = Σ coefficients[k] · column chosen[k]"""
        cdef int part
        self._split(matrix, chosen, coefficients, result)
        self.partial_sums = <double**>self.arena.take(self.team.size, sizeof(double*))
        self.partial_sums[0] = result
        for part in range(1, self.parts):
            self.partial_sums[part] = self.arena.doubles(matrix.n_rows)
        self.team.run(<Task>self._add_columns, <void*>self, self.parts)
        if self.parts > 1:
            self.team.run(<Task>self._add_partial_sums, <void*>self, self.parts)
        return 0

    cdef int multiply_transposed(
        self, const Columns* matrix, Indices chosen, const double* v, double* result
    ) except -1 nogil:
        """result[k] = column chosen[k] · v"""
        self._split(matrix, chosen, v, result)
        self.team.run(<Task>self._dot_columns, <void*>self, self.parts)
        return 0

    cdef int _split(
        self, const Columns* matrix, Indices chosen, const double* operand, double* result
    ) except -1 nogil:
        self.matrix, self.chosen, self.operand, self.result = matrix, chosen, operand, result
        self.arena.rewind()
        self.cuts = self.arena.indices(self.team.size + 1)
        self.parts = split_by_nonzeros(self.team, matrix, chosen, self.cuts)
        return 0

    cdef void _add_columns(self, int part) noexcept nogil:
        cdef double* total = self.partial_sums[part]
        cdef Py_ssize_t k
        fill(total, self.matrix.n_rows, 0)
        for k in range(self.cuts[part], self.cuts[part + 1]):
            if self.operand[k] != 0:
                column_axpy(self.matrix, index_at(self.chosen, k), self.operand[k], total)

    cdef void _add_partial_sums(self, int part) noexcept nogil:
        cdef Py_ssize_t begin = cut(self.matrix.n_rows, part, self.parts)
        cdef Py_ssize_t count = cut(self.matrix.n_rows, part + 1, self.parts) - begin
        cdef int other
        for other in range(1, self.parts):
            self.matrix.simd.dense_axpy(
                count, 1, self.partial_sums[other] + begin, self.result + begin
            )

    cdef void _dot_columns(self, int part) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.cuts[part], self.cuts[part + 1]):
            self.result[k] = column_dot(self.matrix, index_at(self.chosen, k), self.operand)
