"""Projected coordinate steps on the rows of one factor of A ≈ W H, with the other held.

A coordinate of this update is a row of W or a column of H. They do not interact, so there is no
shared cache, and no delay can do harm.
"""

from scipy.linalg.cython_blas cimport dgemm

from tmacpy._native.memory cimport fill
from tmacpy._native.primitives cimport atomic_load
from tmacpy.linalg.interface cimport LANES, Indices, column_of
from tmacpy.schemes.interface cimport propose_value


cdef class FactorUpdate(Update):
    def __init__(self, int rank, Py_ssize_t size):
        self.rank, self.size, self.sweeps = rank, size, 1
        self.scratch_size = (TILE + 2 * LANES) * rank

    cdef Py_ssize_t cost(self, Py_ssize_t i) noexcept nogil:
        """BLAS does about eight multiply-adds in the time of one of ours."""
        cdef Py_ssize_t entries = self.side.other_count // 8
        if self.side.data.offsets != NULL:
            entries = column_of(self.side.data, i).count
        return self.rank * (entries + self.sweeps * (1 + self.rank // 8))

    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t done, count
        while begin < end:
            count, done = min(end - begin, <Py_ssize_t>TILE), 0
            self.correlate(begin, begin + count, work.scratch)
            while done < count:
                self._descend(
                    work, begin + done, <int>min(count - done, <Py_ssize_t>LANES),
                    work.scratch + done * self.rank,
                )
                done += LANES
            begin += count

    cdef void correlate(self, Py_ssize_t begin, Py_ssize_t end, double* out) noexcept nogil:
        """For each row, otherᵀ · its target."""
        cdef const Columns* data = self.side.data
        cdef int count = <int>(end - begin), inner = <int>self.side.other_count
        cdef int rank = self.rank, stride = <int>data.n_rows
        cdef double zero = 0, one = 1
        cdef Py_ssize_t i
        if data.offsets == NULL:
            dgemm(
                "N", "T" if self.side.by_rows else "N", &rank, &count, &inner, &one,
                <double*>self.side.other, &rank,
                <double*>data.values + begin * (1 if self.side.by_rows else stride), &stride,
                &zero, out, &rank,
            )
            return
        for i in range(begin, end):
            data.simd.combine_rows(column_of(data, i), self.side.other, rank, out)
            out += rank

    cdef void subtract_model(self, Py_ssize_t begin, Py_ssize_t end, double* out) noexcept nogil:
        """Turns correlations into minus half the gradient."""
        cdef int count = <int>(end - begin), rank = self.rank
        cdef double one = 1, minus_one = -1
        dgemm(
            "N", "N", &rank, &count, &rank, &minus_one, self.side.gram, &rank,
            self.side.rows + begin * rank, &rank, &one, out, &rank,
        )

    cdef void _descend(
        self, Workspace* work, Py_ssize_t first, int count, const double* correlations
    ) noexcept nogil:
        """Each row takes a vector lane."""
        cdef double* rows = work.scratch + TILE * self.rank
        cdef double* targets = rows + LANES * self.rank
        cdef Py_ssize_t place = self.side.rows - self.x + first * self.rank
        cdef double moved, most = 0
        cdef int i, r
        fill(rows, 2 * LANES * self.rank if count < LANES else 0, 0)
        for i in range(count):
            for r in range(self.rank):
                rows[r * LANES + i] = atomic_load(&self.x[place + i * self.rank + r])
                targets[r * LANES + i] = correlations[i * self.rank + r]
        for _ in range(self.sweeps):
            moved = self.side.data.simd.descend(
                self.rank, self.side.gram, targets, rows, work.relaxation
            )
            most = max(most, moved)
            if moved <= 0.01 * most:
                break
        work.movement += most
        for i in range(count):
            for r in range(self.rank):
                propose_value(work, place + i * self.rank + r, rows[r * LANES + i])
