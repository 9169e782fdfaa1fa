"""Products with a matrix for several outputs, which read a column once for all of them.

A run is a stretch of the chosen columns that repeats one column of the block. A sparse run meets a
table, in which the outputs of a row lie side by side. Dense runs are multiplied as panels.
"""

from libc.stdint cimport uintptr_t

from tmacpy._native.memory cimport copy, fill
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport Band, column_cost, index_at, indices_of

cdef Py_ssize_t LINE = 8  # doubles in a cache line
cdef Py_ssize_t TILE = 64  # rows of a table that are transposed at a time
# A band of dense rows has about this many scores, which stay in the cache; but long columns stream.
cdef Py_ssize_t BAND_SCORES = 65_536, LEAST_BAND = 512
cdef double TABLE_COST = 3  # of a table's entry, in nonzeros of a single column


cdef class Runs:
    def __cinit__(self, Team team not None):
        self.team, self.arena = team, Arena()

    cdef int find(self, const Columns* matrix, Indices chosen) except -1 nogil:
        cdef const Columns* block = matrix.block
        cdef Py_ssize_t k, column, first, begin, end = 0, n_rest = 0, width = matrix.width
        cdef bint is_whole, is_sparse = block.offsets != NULL
        cdef bint is_listed = chosen.items != NULL or matrix.picks != NULL
        if matrix.block_stride != block.n_rows or not (is_sparse or block.column_scales == NULL):
            return False
        self.matrix, self.chosen, self.count, self.work = matrix, chosen, 0, 0
        self.pitch = (width + LINE - 1) // LINE * LINE if is_sparse else width
        # All outputs together cost about as much as this many single ones.
        cdef Py_ssize_t least = 1 + (self.pitch // LINE if is_sparse else (width + 5) // 6)
        self.arena.rewind()
        self.runs = <Run*>self.arena.take(chosen.count // least, sizeof(Run))
        self.columns = self.arena.indices(chosen.count // least)
        self.rest_places = self.arena.indices(chosen.count)
        while end < chosen.count:
            begin, column = end, self._name(end) // width
            first, is_whole = column * width, True
            if not is_listed:
                end = min(begin + width, chosen.count)
            while end < chosen.count and first <= self._name(end) < first + width:
                is_whole &= self._name(end) - first == end - begin
                end += 1
            if end - begin >= least and column < block.n_stored:
                self.runs[self.count] = Run(begin, end, is_whole and end - begin == width)
                self.columns[self.count] = column
                self.count += 1
                self.work += column_cost(block, column) * (end - begin)
            else:
                for k in range(begin, end):
                    self.rest_places[n_rest] = k
                    n_rest += 1
        if self.work <= (TABLE_COST * self.pitch if is_sparse else width) * block.n_rows:
            return False
        cdef Py_ssize_t* rest = self.arena.indices(n_rest)
        for k in range(n_rest):
            rest[k] = index_at(chosen, self.rest_places[k])
        self.rest, self.rest_values = indices_of(rest, n_rest), self.arena.doubles(n_rest)
        return True

    cdef const double* of_rest(self, const double* coefficients) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.rest.count):
            self.rest_values[k] = coefficients[self.rest_places[k]]
        return self.rest_values

    cdef int add_product(self, const double* coefficients, double* result) except -1 nogil:
        cdef const Columns* a = self.matrix
        cdef Py_ssize_t r, row
        self._open(coefficients, result)
        if a.block.offsets != NULL:
            self.table = self._aligned(self.parts * a.block.n_rows * self.pitch)
            self.team.run(<Task>self._add_to_table, <void*>self, self.parts)
            self.team.run(<Task>self._add_tables, <void*>self, self.parts)
            return 0
        for r in range(self.count):
            self._read(r, self.lines + r * self.pitch)
        fill(self.lines + self.count * self.pitch, LINE * self.pitch, 0)
        self.table = result
        if a.row_scales != NULL:
            self.table = self._aligned(a.n_rows)
            fill(self.table, a.n_rows, 0)
        self.team.run(<Task>self._add_panels, <void*>self, self.parts)
        if a.row_scales != NULL:
            for row in range(a.n_rows):
                result[row] += a.row_scales[row] * self.table[row]
        return 0

    cdef int correlate(self, const double* v, bint squared, double* result) except -1 nogil:
        cdef const Columns* a = self.matrix
        cdef Py_ssize_t k
        self._open(v, result)
        self.squared = squared
        for k in range(self.rest.count):
            result[self.rest_places[k]] = self.rest_values[k]
        if a.block.offsets != NULL:
            self.table = self._aligned(a.block.n_rows * self.pitch)
            self.team.run(<Task>self._fill_table, <void*>self, self.parts)
            self.team.run(<Task>self._dot_table, <void*>self, self.parts)
            return 0
        if a.row_scales != NULL or v == NULL:
            self.table = self._aligned(a.n_rows)
            for k in range(a.n_rows):
                self.table[k] = self._scaled(k)
            self.operand = self.table
        self.team.run(<Task>self._dot_panels, <void*>self, self.parts)
        return 0

    cdef inline Py_ssize_t _name(self, Py_ssize_t k) noexcept nogil:
        """column · width + output"""
        k = index_at(self.chosen, k)
        return k if self.matrix.picks == NULL else self.matrix.picks[k]

    cdef int _open(self, const double* operand, double* result) except -1 nogil:
        """Also cuts the runs into parts of equal work."""
        cdef const Columns* block = self.matrix.block
        cdef Py_ssize_t length, r = 0
        cdef double done = 0
        cdef int part
        self.operand, self.result = operand, result
        self.parts = self.team.parts_for(self.work / 4)
        self.cuts = self.arena.indices(self.parts + 1)
        for part in range(self.parts):
            while done < self.work * part / self.parts:
                length = self.runs[r].end - self.runs[r].begin
                done += column_cost(block, self.columns[r]) * length
                r += 1
            self.cuts[part] = r
        self.cuts[self.parts] = self.count
        self.lines = self._aligned(
            self.pitch * (self.parts if block.offsets != NULL else self.count + LINE)
        )
        return 0

    cdef double* _aligned(self, Py_ssize_t count) except NULL nogil:
        return <double*>((<uintptr_t>self.arena.doubles(count + LINE) + 63) // 64 * 64)

    cdef void _read(self, Py_ssize_t r, double* line) noexcept nogil:
        """The coefficients of run r, by outputs."""
        cdef Py_ssize_t k, width = self.matrix.width
        if self.runs[r].is_whole:
            copy(line, self.operand + self.runs[r].begin, width)
            return
        fill(line, width, 0)
        for k in range(self.runs[r].begin, self.runs[r].end):
            line[self._name(k) - self.columns[r] * width] += self.operand[k]

    cdef void _write(self, Py_ssize_t r, const double* line) noexcept nogil:
        cdef Py_ssize_t k, width = self.matrix.width
        if self.runs[r].is_whole:
            copy(self.result + self.runs[r].begin, line, width)
            return
        for k in range(self.runs[r].begin, self.runs[r].end):
            self.result[k] = line[self._name(k) - self.columns[r] * width]

    cdef inline double _scaled(self, Py_ssize_t row) noexcept nogil:
        """The operand, with the row's scale."""
        cdef double value = 1 if self.operand == NULL else self.operand[row]
        cdef const double* scales = self.matrix.row_scales
        if scales == NULL:
            return value
        return value * scales[row] * (scales[row] if self.squared else 1)

    # Sparse

    cdef void _add_to_table(self, int part) noexcept nogil:
        cdef const Columns* block = self.matrix.block
        cdef double* table = self.table + part * block.n_rows * self.pitch
        cdef double* line = self.lines + part * self.pitch
        cdef Py_ssize_t r
        fill(table, block.n_rows * self.pitch, 0)
        fill(line, self.pitch, 0)
        for r in range(self.cuts[part], self.cuts[part + 1]):
            self._read(r, line)
            block.simd.table_axpy(block, self.columns[r], line, self.pitch, table)

    cdef void _add_tables(self, int part) noexcept nogil:
        cdef Py_ssize_t i, k, end, m = self.matrix.block_stride, pitch = self.pitch
        cdef Py_ssize_t begin = cut(m, part, self.parts), last = cut(m, part + 1, self.parts)
        cdef const double* scales = self.matrix.row_scales
        cdef double* table = self.table
        cdef double* result = self.result
        cdef int other
        for other in range(1, self.parts):
            self.matrix.simd.dense_axpy(
                (last - begin) * pitch, 1, table + (other * m + begin) * pitch,
                table + begin * pitch,
            )
        while begin < last:
            end = min(begin + TILE, last)
            for k in range(self.matrix.width):
                for i in range(begin, end):
                    result[k * m + i] += table[i * pitch + k] * (
                        1 if scales == NULL else scales[k * m + i]
                    )
            begin = end

    cdef void _fill_table(self, int part) noexcept nogil:
        cdef Py_ssize_t i, k, end, m = self.matrix.block_stride, pitch = self.pitch
        cdef Py_ssize_t begin = cut(m, part, self.parts), last = cut(m, part + 1, self.parts)
        while begin < last:
            end = min(begin + TILE, last)
            fill(self.table + begin * pitch, (end - begin) * pitch, 0)
            for k in range(self.matrix.width):
                for i in range(begin, end):
                    self.table[i * pitch + k] = self._scaled(k * m + i)
            begin = end

    cdef void _dot_table(self, int part) noexcept nogil:
        cdef const Columns* block = self.matrix.block
        cdef double* line = self.lines + part * self.pitch
        cdef Py_ssize_t r
        for r in range(self.cuts[part], self.cuts[part + 1]):
            block.simd.table_dot(block, self.columns[r], self.table, self.pitch, self.squared, line)
            self._write(r, line)

    # Dense

    cdef void _add_panels(self, int part) noexcept nogil:
        cdef const Columns* block = self.matrix.block
        cdef Py_ssize_t last = cut(block.n_rows, part + 1, self.parts)
        cdef Band band = Band(cut(block.n_rows, part, self.parts), 0, self.columns, self.count)
        while band.first < last:
            band.end = min(band.first + band_height(self.pitch), last)
            block.simd.panel_times(block, band, self.lines, self.pitch, self.table)
            band.first = band.end

    cdef void _dot_panels(self, int part) noexcept nogil:
        cdef const Columns* block = self.matrix.block
        cdef Py_ssize_t r, first = self.cuts[part]
        cdef Band band = Band(0, 0, self.columns + first, self.cuts[part + 1] - first)
        cdef double* lines = self.lines + first * self.pitch
        fill(lines, band.count * self.pitch, 0)
        while band.first < block.n_rows:
            band.end = min(band.first + band_height(self.pitch), block.n_rows)
            block.simd.panel_transposed(block, band, self.operand, self.pitch, self.squared, lines)
            band.first = band.end
        for r in range(band.count):
            self._write(first + r, lines + r * self.pitch)


cdef inline Py_ssize_t band_height(Py_ssize_t width) noexcept nogil:
    return max(LEAST_BAND, BAND_SCORES // width // 16 * 16)
