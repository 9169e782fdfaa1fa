"""The Gram matrix BᵀB of chosen columns, summed over bands of rows that fit the cache."""

from scipy.linalg.cython_blas cimport dsyrk

from tmacpy._native.memory cimport Arena, address, fill
from tmacpy._native.team cimport Task, Team, cut
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Column, Columns, Indices, column_of, index_at, row_of

import numpy as np

cdef double BLAS_SPEED = 16  # multiply-adds in the time of a sparse one


cdef struct Scratch:  # one thread's arrays
    double* sums
    Py_ssize_t* cursors  # for each column, its first entry that is not yet used
    double* values
    int* places
    int* ends


cdef (double, double) costs(const Columns* matrix, Indices chosen) noexcept nogil:
    """The work by dense bands, and by sparse rows, whose uneven lengths about double it."""
    cdef double entries = 0, rows = max(matrix.n_rows, 1), count = chosen.count
    cdef Py_ssize_t k
    for k in range(chosen.count):
        entries += column_of(matrix, index_at(chosen, k)).count
    return (
        rows * count * (0.5 + count / 2 / BLAS_SPEED) + entries,
        entries * (4 + entries / rows) + count * count,
    )


cdef class CrossProducts:
    cdef Team team
    cdef Arena arena
    # The product in progress.
    cdef const Columns* matrix
    cdef Indices chosen
    cdef const double* roots
    cdef Scratch* scratches
    cdef int parts, height
    cdef bint dense

    def __cinit__(self, Team team not None):
        self.team, self.arena = team, Arena()

    def of(self, Matrix matrix not None, chosen, roots):
        """BᵀB for B = diag(roots) A[:, chosen]; None for ones. A stop leaves it incomplete."""
        cdef Py_ssize_t count = len(chosen)
        cdef Scratch* own
        cdef int part
        upper = np.empty((count, count))
        cdef double* gram = <double*>address(upper)
        self.matrix, self.roots = &matrix.columns, <const double*>address(roots)
        self.chosen = Indices(<const Py_ssize_t*>address(chosen), count)
        by_bands, by_rows = costs(self.matrix, self.chosen)
        self.dense = by_bands < by_rows
        self.height = 256 if self.dense else 1024
        self.parts = self.team.parts_for(min(by_bands, by_rows) / (1 + count * count / 1e4))
        self.arena.rewind()
        self.scratches = <Scratch*>self.arena.take(self.parts, sizeof(Scratch))
        for part in range(self.parts):
            own = &self.scratches[part]
            own.sums = self.arena.doubles(count * count) if part else gram
            own.cursors = self.arena.indices(count)
            own.values = self.arena.doubles(count * self.height)
            own.places = <int*>self.arena.take(count * self.height, sizeof(int))
            own.ends = <int*>self.arena.take(self.height + 1, sizeof(int))
        with nogil:
            if count:
                self.team.run(<Task>self._add_rows, <void*>self, self.parts)
            for part in range(1, self.parts):
                self.matrix.simd.dense_axpy(count * count, 1, self.scratches[part].sums, gram)
        return upper + np.triu(upper, 1).T

    cdef void _add_rows(self, int part) noexcept nogil:
        cdef Scratch* own = &self.scratches[part]
        cdef Py_ssize_t first = cut(self.matrix.n_rows, part, self.parts)
        cdef Py_ssize_t k, low, high, end = cut(self.matrix.n_rows, part + 1, self.parts)
        cdef Column column
        fill(own.sums, self.chosen.count * self.chosen.count, 0)
        for k in range(self.chosen.count):
            column = column_of(self.matrix, index_at(self.chosen, k))
            low, high = 0, column.count
            while low < high:
                if row_of(column, (low + high) // 2) < first:
                    low = (low + high) // 2 + 1
                else:
                    high = (low + high) // 2
            own.cursors[k] = low
        while first < end and not self.team.stopping():
            if self.dense:
                self._add_dense(own, first, <int>min(self.height, end - first))
            else:
                self._add_sparse(own, first, <int>min(self.height, end - first))
            first += self.height

    cdef void _add_dense(self, Scratch* own, Py_ssize_t first, int height) noexcept nogil:
        cdef int count = <int>self.chosen.count
        cdef double one = 1
        cdef double* band
        cdef Py_ssize_t e, i, k
        cdef Column column
        for k in range(count):
            column = column_of(self.matrix, index_at(self.chosen, k))
            band, e = own.values + k * height, own.cursors[k]
            for i in range(height):
                band[i] = column.values[first + i] if column.rows == NULL else 0
            while column.rows != NULL and e < column.count and column.rows[e] < first + height:
                band[column.rows[e] - first] = column.values[e]
                e += 1
            own.cursors[k] = e
            if self.roots != NULL:
                for i in range(height):
                    band[i] *= self.roots[first + i]
        dsyrk("L", "T", &count, &height, &one, own.values, &height, &one, own.sums, &count)

    cdef void _add_sparse(self, Scratch* own, Py_ssize_t first, int height) noexcept nogil:
        """Sorts the band's entries by row, then adds each row's outer product."""
        cdef Py_ssize_t e, i, k, count = self.chosen.count
        cdef int* ends = own.ends
        cdef int a, b, start = 0
        cdef double* sums
        cdef double value
        cdef Column column
        for i in range(height + 1):
            ends[i] = 0
        for k in range(count):
            column, e = column_of(self.matrix, index_at(self.chosen, k)), own.cursors[k]
            while e < column.count and row_of(column, e) < first + height:
                ends[row_of(column, e) - first + 1] += 1
                e += 1
        for i in range(height):
            ends[i + 1] += ends[i]
        for k in range(count):
            column, e = column_of(self.matrix, index_at(self.chosen, k)), own.cursors[k]
            while e < column.count and row_of(column, e) < first + height:
                i = row_of(column, e)
                a = ends[i - first]
                ends[i - first] += 1
                own.places[a] = <int>k
                own.values[a] = column.values[e] * (self.roots[i] if self.roots != NULL else 1)
                e += 1
            own.cursors[k] = e
        for i in range(height):
            for a in range(start, ends[i]):
                sums, value = own.sums + own.places[a] * count, own.values[a]
                for b in range(a, ends[i]):
                    sums[own.places[b]] += value * own.values[b]
            start = ends[i]
