"""Projected coordinate steps on the rows of one factor of A ≈ W H, with the other held.

A coordinate of this update is a row of W or a column of H. They do not interact, so there is no
shared cache, and no delay can do harm.
"""

from scipy.linalg.cython_blas cimport dgemm

from tmacpy._native.memory cimport fill
from tmacpy._native.primitives cimport atomic_load
from tmacpy.linalg.interface cimport Column, Indices, column_of
from tmacpy.schemes.interface cimport Workspace, propose_value


cdef class FactorUpdate(Update):
    def __init__(self, int rank, Py_ssize_t size):
        self.rank, self.size, self.sweeps = rank, size, 1
        self.scratch_size = (TILE + 1) * rank

    cdef Py_ssize_t cost(self, Py_ssize_t i) noexcept nogil:
        """BLAS does about eight multiply-adds in the time of one of ours."""
        cdef Py_ssize_t entries = self.side.other_count // 8
        if self.side.data.offsets != NULL:
            entries = column_of(self.side.data, i).count
        return self.rank * (entries + self.sweeps * (10 + self.rank // 4))

    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef double* row = work.scratch + TILE * self.rank
        cdef double* pull
        cdef double first, moved
        cdef Py_ssize_t i, last, place
        cdef int r
        while begin < end:
            last = min(end, begin + TILE)
            self.correlate(begin, last, work.scratch)
            self.subtract_model(begin, last, work.scratch)
            for i in range(begin, last):
                place = self.side.rows - self.x + i * self.rank
                for r in range(self.rank):
                    row[r] = atomic_load(&self.x[place + r])
                first, pull = 0, work.scratch + (i - begin) * self.rank
                for _ in range(self.sweeps):
                    moved = self._descend(row, pull, work.relaxation)
                    first = max(first, moved)
                    if moved <= 0.01 * first:
                        break
                work.movement += first
                for r in range(self.rank):
                    propose_value(work, place + r, row[r])
            begin = last

    cdef void correlate(self, Py_ssize_t begin, Py_ssize_t end, double* out) noexcept nogil:
        """For each row, otherᵀ · its target."""
        cdef const Columns* data = self.side.data
        cdef int count = <int>(end - begin), inner = <int>self.side.other_count
        cdef int r, rank = self.rank, stride = <int>data.n_rows
        cdef double zero = 0, one = 1
        cdef const double* source
        cdef Column column
        cdef Py_ssize_t i, k
        if data.offsets == NULL:
            dgemm(
                "N", "T" if self.side.by_rows else "N", &rank, &count, &inner, &one,
                <double*>self.side.other, &rank,
                <double*>data.values + begin * (1 if self.side.by_rows else stride), &stride,
                &zero, out, &rank,
            )
            return
        fill(out, count * rank, 0)
        for i in range(begin, end):
            column = column_of(data, i)
            for k in range(column.count):
                source = self.side.other + <Py_ssize_t>column.rows[k] * rank
                for r in range(rank):
                    out[r] += column.values[k] * source[r]
            out += rank

    cdef void subtract_model(self, Py_ssize_t begin, Py_ssize_t end, double* out) noexcept nogil:
        """Turns correlations into minus half the gradient."""
        cdef int count = <int>(end - begin), rank = self.rank
        cdef double one = 1, minus_one = -1
        dgemm(
            "N", "N", &rank, &count, &rank, &minus_one, self.side.gram, &rank,
            self.side.rows + begin * rank, &rank, &one, out, &rank,
        )

    cdef double _descend(self, double* row, double* pull, double relaxation) noexcept nogil:
        cdef const double* gram
        cdef double change, movement = 0
        cdef int r
        for r in range(self.rank):
            gram = self.side.gram + <Py_ssize_t>r * self.rank
            change = max(relaxation * pull[r] / gram[r], -row[r]) if gram[r] > 0 else 0
            if change != 0:
                row[r] += change
                movement += change * change * gram[r]
                self.side.data.simd.dense_axpy(self.rank, -change, gram, pull)
        return movement
