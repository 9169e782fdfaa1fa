"""From storage by rows to storage by columns, on a team, in pieces that fit the cache."""

from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memcpy, memset

from tmacpy._native.memory cimport Arena, address
from tmacpy._native.team cimport Task, Team, cut

import numpy as np


cdef enum:
    TILE = 64
    BUCKETS = 512


cdef inline void move(
    void* target, int64_t to, const void* source, int64_t k, int width
) noexcept nogil:
    """target[to] = source[k], for items of `width` bytes; nothing for the width 0."""
    if width == 8:
        (<double*>target)[to] = (<const double*>source)[k]
    elif width == 4:
        (<int32_t*>target)[to] = (<const int32_t*>source)[k]
    elif width == 2:
        (<uint16_t*>target)[to] = (<const uint16_t*>source)[k]


cdef struct Dense:
    const void* source
    void* target
    Py_ssize_t n_rows, n_columns
    int width, parts


cdef void turn_tiles(void* context, int part) noexcept nogil:
    cdef Dense a = (<Dense*>context)[0]
    cdef Py_ssize_t i, j, tile, top, left, height = (a.n_rows + TILE - 1) // TILE
    cdef Py_ssize_t count = height * ((a.n_columns + TILE - 1) // TILE)
    for tile in range(cut(count, part, a.parts), cut(count, part + 1, a.parts)):
        top, left = tile % height * TILE, tile // height * TILE
        for j in range(left, min(left + TILE, a.n_columns)):
            for i in range(top, min(top + TILE, a.n_rows)):
                move(a.target, j * a.n_rows + i, a.source, i * a.n_columns + j, a.width)


def dense_by_columns(array, Team team not None):
    """The entries of a C-ordered array of float64 or float32, column after column."""
    result = np.empty(array.size, array.dtype)
    cdef Dense a = Dense(
        address(array), address(result), array.shape[0], array.shape[1], array.itemsize, team.size
    )
    with nogil:
        team.run(turn_tiles, &a, a.parts)
    return result


cdef class SparseTransposition:
    """Turns checked CSR arrays into CSC: deals entries into buckets of columns, and sorts each.

    Writing straight to a million columns would miss the cache each time. The values keep their
    type, and may be None. With `short_rows`, the rows are uint16.
    """

    cdef readonly object offsets, rows, values
    cdef const int64_t* starts
    cdef const int32_t* columns
    cdef const char* entries
    cdef int64_t* new_offsets
    cdef char* new_rows
    cdef char* new_values
    cdef int row_width, value_width  # in bytes
    cdef uint16_t* places  # of each entry's column, within its bucket
    cdef int64_t* cursors  # for each part and bucket
    cdef int64_t* ends  # of the buckets
    cdef char* scratch
    cdef Py_ssize_t n_rows, n_columns, n_buckets, largest
    cdef int parts, shift

    def __init__(
        self, starts, columns, values, Py_ssize_t n_columns, Team team not None,
        bint short_rows=False,
    ):
        cdef Arena arena = Arena()
        cdef Py_ssize_t bucket, part, count, total = 0
        self.offsets = np.empty(n_columns + 1, np.int64)
        self.rows = np.empty(len(columns), np.uint16 if short_rows else np.int32)
        self.values = None if values is None else np.empty(len(values), values.dtype)
        self.row_width = self.rows.itemsize
        self.value_width = 0 if values is None else values.itemsize
        self.starts, self.columns = <int64_t*>address(starts), <int32_t*>address(columns)
        self.entries, self.new_values = <char*>address(values), <char*>address(self.values)
        self.new_offsets = <int64_t*>address(self.offsets)
        self.new_rows = <char*>address(self.rows)
        self.n_rows, self.n_columns, self.parts = len(starts) - 1, n_columns, team.size
        while self.shift < 16 and n_columns >> self.shift > BUCKETS:
            self.shift += 1
        self.n_buckets = ((n_columns - 1) >> self.shift) + 1
        if self.shift:
            self.places = <uint16_t*>arena.take(len(columns), sizeof(uint16_t))
        with nogil:
            self.cursors = <int64_t*>arena.take(self.parts * self.n_buckets, sizeof(int64_t))
            self.ends = <int64_t*>arena.take(self.n_buckets, sizeof(int64_t))
            team.run(<Task>self._count, <void*>self, self.parts)
            for bucket in range(self.n_buckets):
                self.new_offsets[bucket << self.shift] = total
                for part in range(self.parts):
                    count = self.cursors[part * self.n_buckets + bucket]
                    self.cursors[part * self.n_buckets + bucket] = total
                    total += count
                self.ends[bucket] = total
                self.largest = max(self.largest, total - self.new_offsets[bucket << self.shift])
            self.new_offsets[n_columns] = total
            team.run(<Task>self._deal, <void*>self, self.parts)
            if self.shift:
                self.largest += 1 << self.shift
                self.scratch = <char*>arena.take(self.parts * self.largest, 16)
                team.run(<Task>self._sort, <void*>self, self.parts)

    cdef void _count(self, int part) noexcept nogil:
        cdef int64_t* counts = self.cursors + part * self.n_buckets
        cdef const int32_t* columns = self.columns
        cdef int64_t k, end = self.starts[cut(self.n_rows, part + 1, self.parts)]
        cdef int shift = self.shift
        memset(counts, 0, self.n_buckets * sizeof(int64_t))
        for k in range(self.starts[cut(self.n_rows, part, self.parts)], end):
            counts[columns[k] >> shift] += 1

    cdef void _deal(self, int part) noexcept nogil:
        cdef int64_t* cursors = self.cursors + part * self.n_buckets
        cdef int64_t i, k, to
        cdef int32_t column, shift = self.shift
        cdef int row_width = self.row_width, value_width = self.value_width
        cdef char* rows = self.new_rows
        cdef char* values = self.new_values
        for i in range(cut(self.n_rows, part, self.parts), cut(self.n_rows, part + 1, self.parts)):
            for k in range(self.starts[i], self.starts[i + 1]):
                column = self.columns[k]
                to = cursors[column >> shift]
                cursors[column >> shift] = to + 1
                if row_width == 2:
                    (<uint16_t*>rows)[to] = <uint16_t>i
                else:
                    (<int32_t*>rows)[to] = <int32_t>i
                prefetch(rows + to * row_width + 64)
                if value_width:
                    move(values, to, self.entries, k, value_width)
                    prefetch(values + to * value_width + 64)
                if shift:
                    self.places[to] = <uint16_t>(column & ((1 << shift) - 1))
                    prefetch(&self.places[to + 32])

    cdef void _sort(self, int part) noexcept nogil:
        cdef int64_t* cursors = <int64_t*>(self.scratch + 16 * part * self.largest)
        cdef double* values = <double*>(cursors + (1 << self.shift))
        cdef int32_t* rows
        cdef int row_width = self.row_width, value_width = self.value_width
        cdef int64_t bucket, j, k, to, begin, count, first, width
        for bucket in range(self.n_buckets):
            if bucket % self.parts != part:
                continue
            first = bucket << self.shift
            begin, width = self.new_offsets[first], min(1 << self.shift, self.n_columns - first)
            count = self.ends[bucket] - begin
            rows = <int32_t*>(values + count)
            memset(cursors, 0, width * sizeof(int64_t))
            for k in range(begin, begin + count):
                cursors[self.places[k]] += 1
            to = 0
            for j in range(width):
                self.new_offsets[first + j] = begin + to
                cursors[j], to = to, to + cursors[j]
            for k in range(begin, begin + count):
                to = cursors[self.places[k]]
                cursors[self.places[k]] = to + 1
                move(rows, to, self.new_rows, k, row_width)
                move(values, to, self.new_values, k, value_width)
            memcpy(self.new_rows + begin * row_width, rows, count * row_width)
            if value_width:
                memcpy(self.new_values + begin * value_width, values, count * value_width)


cdef extern from *:
    void prefetch "__builtin_prefetch" (const void* place) noexcept nogil
