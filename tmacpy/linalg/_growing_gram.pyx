"""H = BᵀDB with D = diag(h), for a list B of columns that grows. Each entry is computed once.

Dense columns are multiplied by BLAS, in bands of rows. Sparse ones are also kept by rows, so that a
new column meets only the entries that share a row with it.
"""

from libc.math cimport sqrt
from libc.stdlib cimport free
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm, dsyrk

from tmacpy._native.memory cimport copy, fill, resized
from tmacpy._native.primitives cimport prefetch
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg._cholesky cimport padded
from tmacpy.linalg.interface cimport (
    column_of,
    count_of,
    entries_of,
    entry_at,
    index_at,
    row_at,
)


cdef enum:
    HEIGHT = 256  # of a band
    WIDTH = 128  # of a panel of columns
    AHEAD = 4


cdef inline void add_row(
    int count, double factor, const int32_t* places, const double* values, double* sums
) noexcept nogil:
    """The places are distinct, so four sums can be read before any is written."""
    cdef double four[4]
    cdef int group, k
    for group in range(count // 4):
        for k in range(4):
            four[k] = sums[places[4 * group + k]] + factor * values[4 * group + k]
        for k in range(4):
            sums[places[4 * group + k]] = four[k]
    for k in range(count - count % 4, count):
        sums[places[k]] += factor * values[k]


cdef class GrowingGram:
    def __cinit__(self, Team team not None):
        self.team, self.arena, self.whole = team, Arena(), CrossProducts(team)

    def __dealloc__(self):
        free(self.H)
        free(self.rows)
        free(self.places)
        free(self.values)

    cdef void clear(self) noexcept nogil:
        self.size = 0

    cdef int extend(self, Indices chosen) except -1 nogil:
        """`chosen` begins with the columns of all earlier calls. A stop leaves H incomplete."""
        cdef Py_ssize_t a, b, top, entries = 0
        if chosen.count == self.size:
            return 0
        self._reserve(chosen.count)
        self.chosen = chosen
        if self.size == 0:
            self.size = chosen.count
            return self.whole.compute(self.matrix, chosen, self.weights, self.H, self.stride)
        if self.matrix.offsets == NULL:
            self._extend_dense()
        else:
            while self.n_listed < chosen.count:
                self._list_by_rows(self.n_listed)
                self.n_listed += 1
            for a in range(self.size, chosen.count):
                entries += count_of(self.matrix, index_at(chosen, a))
            self.first, self.end = self.size, chosen.count
            self.parts = 8 * self.team.parts_for(10.0 * entries) - 7
            self.team.run(<Task>self._add_sparse, <void*>self, self.parts)
        top = self.size
        while top < chosen.count:  # the other triangle, in strips that stay in cache
            for b in range(min(top + 32, chosen.count)):
                for a in range(max(top, b + 1), min(top + 32, chosen.count)):
                    self.H[b * self.stride + a] = self.H[a * self.stride + b]
            top += 32
        self.size = chosen.count
        return 0

    cdef int _reserve(self, Py_ssize_t size) except -1 nogil:
        if size <= self.stride:
            return 0
        cdef Py_ssize_t a, stride = padded(min(size + size // 2 + 32, self.matrix.n_stored + 1))
        cdef double* grown = <double*>resized(NULL, stride * stride * sizeof(double))
        for a in range(self.size):
            copy(grown + a * stride, self.H + a * self.stride, self.size)
        free(self.H)
        self.H, self.stride = grown, stride
        return 0

    cdef int _list_by_rows(self, Py_ssize_t place) except -1 nogil:
        """A row that is full moves to the end of the arrays, with twice the room."""
        cdef Entries entries = entries_of(self.matrix, index_at(self.chosen, place))
        cdef Py_ssize_t e, k, room
        cdef Row* row
        if self.rows == NULL:
            self.rows = <Row*>resized(NULL, self.matrix.n_rows * sizeof(Row))
            memset(self.rows, 0, self.matrix.n_rows * sizeof(Row))
        for e in range(entries.count):
            self._foresee(entries, e, True)
            row = &self.rows[row_at(entries, e)]
            if row.count == row.room:
                room = max(2 * row.room, 8)
                if self.used + room > self.capacity:
                    self.capacity = 2 * (self.used + room) + 16 * self.matrix.n_rows
                    self.places = <int32_t*>resized(self.places, self.capacity * sizeof(int32_t))
                    self.values = <double*>resized(self.values, self.capacity * sizeof(double))
                for k in range(row.count):
                    self.places[self.used + k] = self.places[row.first + k]
                    self.values[self.used + k] = self.values[row.first + k]
                row.first, row.room = self.used, <int32_t>room
                self.used += room
            self.places[row.first + row.count] = <int32_t>place
            self.values[row.first + row.count] = entry_at(entries, e)
            row.count += 1
        return 0

    cdef inline void _foresee(self, Entries entries, Py_ssize_t e, bint at_end) noexcept nogil:
        """Rows lie all over memory, so those of the next entries are fetched ahead."""
        cdef const Row* row
        cdef Py_ssize_t at
        if e + 2 * AHEAD < entries.count:
            prefetch(<const double*>&self.rows[row_at(entries, e + 2 * AHEAD)], 1)
        if e + AHEAD < entries.count:
            row = &self.rows[row_at(entries, e + AHEAD)]
            at = row.first + row.count if at_end else row.first
            prefetch(self.values + at, 1 if at_end else row.count)
            prefetch(<const double*>(self.places + at), 1 if at_end else row.count // 2 + 1)

    cdef void _add_sparse(self, int part) noexcept nogil:
        cdef Py_ssize_t e, i, a = self.first + part
        cdef double* sums
        cdef double factor
        cdef Entries entries
        while a < self.end and not self.team.stopping():
            entries = entries_of(self.matrix, index_at(self.chosen, a))
            sums = self.H + a * self.stride
            fill(sums, self.end, 0)
            for e in range(entries.count):
                self._foresee(entries, e, False)
                i = row_at(entries, e)
                factor = self.weights[i] * entry_at(entries, e)
                if factor != 0:
                    add_row(
                        self.rows[i].count, factor, self.places + self.rows[i].first,
                        self.values + self.rows[i].first, sums,
                    )
            a += self.parts

    cdef int _extend_dense(self) except -1 nogil:
        """Each thread sums over its own rows, for one panel of new columns at a time."""
        cdef Py_ssize_t a, count = self.chosen.count, width = min(WIDTH, count - self.size)
        cdef int part
        self.parts = self.team.parts_for(self.matrix.n_rows * count * (1 + width / 16.0))
        self.parts = <int>min(self.parts, 1 + self.matrix.n_rows // 128)
        self.arena.rewind()
        self.scratches = <double**>self.arena.take(self.parts, sizeof(double*))
        for part in range(self.parts):
            self.scratches[part] = self.arena.doubles(2 * WIDTH * HEIGHT + width * count)
        self.first = self.size
        while self.first < count:
            self.end = min(self.first + WIDTH, count)
            self.team.run(<Task>self._add_dense, <void*>self, self.parts)
            for part in range(1, self.parts):
                for a in range(self.first, self.end):
                    self.matrix.simd.dense_axpy(
                        a + 1, 1,
                        self.scratches[part] + 2 * WIDTH * HEIGHT + (a - self.first) * self.end,
                        self.H + a * self.stride,
                    )
            self.first = self.end
        return 0

    cdef void _add_dense(self, int part) noexcept nogil:
        cdef Py_ssize_t a, i, old, top = cut(self.matrix.n_rows, part, self.parts)
        cdef Py_ssize_t bottom = cut(self.matrix.n_rows, part + 1, self.parts)
        cdef int height, count, width = <int>(self.end - self.first)
        cdef int stride = <int>(self.end if part else self.stride)
        cdef double roots[HEIGHT]
        cdef double one = 1
        cdef double* new = self.scratches[part]
        cdef double* panel = new + WIDTH * HEIGHT
        cdef double* sums = panel + WIDTH * HEIGHT if part else self.H + self.first * self.stride
        for a in range(width):
            fill(sums + a * stride, self.end, 0)
        while top < bottom and not self.team.stopping():
            height = <int>min(<Py_ssize_t>HEIGHT, bottom - top)
            for i in range(height):
                roots[i] = sqrt(self.weights[top + i])
            self._gather(self.first, width, top, height, roots, new)
            dsyrk("U", "T", &width, &height, &one, new, &height, &one, sums + self.first, &stride)
            old = 0
            while old < self.first:
                count = <int>min(<Py_ssize_t>WIDTH, self.first - old)
                self._gather(old, count, top, height, roots, panel)
                dgemm(
                    "T", "N", &count, &width, &height, &one, panel, &height, new, &height, &one,
                    sums + old, &stride,
                )
                old += count
            top += height

    cdef void _gather(
        self, Py_ssize_t first, int count, Py_ssize_t top, int height, const double* factors,
        double* panel,
    ) noexcept nogil:
        """A band of the chosen columns from `first` on, with its rows scaled."""
        cdef Entries entries
        cdef const double* values
        cdef int a, i
        for a in range(count):
            entries = entries_of(self.matrix, index_at(self.chosen, first + a))
            if self.matrix.compact:
                for i in range(height):
                    panel[i] = factors[i] * entry_at(entries, top + i)
            else:
                values = column_of(self.matrix, index_at(self.chosen, first + a)).values + top
                for i in range(height):
                    panel[i] = factors[i] * values[i]
            panel += height
