"""From storage by rows to storage by columns, on a team, in pieces that fit the cache."""

from libc.stdint cimport int32_t, int64_t, uint16_t
from libc.string cimport memcpy, memset

from tmacpy._native.memory cimport Arena, address
from tmacpy._native.team cimport Task, Team, cut

import numpy as np


cdef enum:
    TILE = 64
    BUCKETS = 512


cdef struct Dense:
    const double* source
    double* target
    Py_ssize_t n_rows, n_columns


cdef void turn_band(void* context, int band) noexcept nogil:
    cdef Dense a = (<Dense*>context)[0]
    cdef Py_ssize_t i, j, tile, first = band * <Py_ssize_t>TILE
    for tile in range((a.n_rows + TILE - 1) // TILE):
        for j in range(first, min(first + TILE, a.n_columns)):
            for i in range(tile * TILE, min(tile * TILE + TILE, a.n_rows)):
                a.target[j * a.n_rows + i] = a.source[i * a.n_columns + j]


def dense_by_columns(array, Team team not None):
    """The entries of a C-ordered array of doubles, column after column."""
    result = np.empty(array.size)
    cdef Dense a = Dense(
        <const double*>address(array), <double*>address(result), array.shape[0], array.shape[1]
    )
    with nogil:
        team.run(turn_band, &a, <int>((a.n_columns + TILE - 1) // TILE))
    return result


cdef class SparseTransposition:
    """Turns checked CSR arrays into CSC: deals entries into buckets of columns, and sorts each.

    Writing straight to a million columns would miss the cache each time.
    """

    cdef readonly object offsets, rows, values
    cdef const int64_t* starts
    cdef const int32_t* columns
    cdef const double* entries
    cdef int64_t* new_offsets
    cdef int32_t* new_rows
    cdef double* new_values
    cdef uint16_t* places  # of each entry's column, within its bucket
    cdef int64_t* cursors  # for each part and bucket
    cdef int64_t* ends  # of the buckets
    cdef char* scratch
    cdef Py_ssize_t n_rows, n_columns, n_buckets, largest
    cdef int parts, shift

    def __init__(self, starts, columns, values, Py_ssize_t n_columns, Team team not None):
        cdef Arena arena = Arena()
        cdef Py_ssize_t bucket, part, count, total = 0
        self.offsets = np.empty(n_columns + 1, np.int64)
        self.rows, self.values = np.empty(len(values), np.int32), np.empty(len(values))
        self.starts, self.columns = <int64_t*>address(starts), <int32_t*>address(columns)
        self.entries, self.new_values = <double*>address(values), <double*>address(self.values)
        self.new_offsets = <int64_t*>address(self.offsets)
        self.new_rows = <int32_t*>address(self.rows)
        self.n_rows, self.n_columns, self.parts = len(starts) - 1, n_columns, team.size
        while self.shift < 16 and n_columns >> self.shift > BUCKETS:
            self.shift += 1
        self.n_buckets = ((n_columns - 1) >> self.shift) + 1
        self.places = <uint16_t*>arena.take(len(values), sizeof(uint16_t))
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
        for i in range(cut(self.n_rows, part, self.parts), cut(self.n_rows, part + 1, self.parts)):
            for k in range(self.starts[i], self.starts[i + 1]):
                column = self.columns[k]
                to = cursors[column >> shift]
                cursors[column >> shift] = to + 1
                self.new_rows[to], self.new_values[to] = <int32_t>i, self.entries[k]
                self.places[to] = <uint16_t>(column & ((1 << shift) - 1))
                prefetch(&self.new_rows[to + 16])
                prefetch(&self.new_values[to + 8])
                prefetch(&self.places[to + 32])

    cdef void _sort(self, int part) noexcept nogil:
        cdef int64_t* cursors = <int64_t*>(self.scratch + 16 * part * self.largest)
        cdef double* values = <double*>(cursors + (1 << self.shift))
        cdef int32_t* rows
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
                rows[to], values[to] = self.new_rows[k], self.new_values[k]
            memcpy(self.new_rows + begin, rows, count * sizeof(int32_t))
            memcpy(self.new_values + begin, values, count * sizeof(double))


cdef extern from *:
    void prefetch "__builtin_prefetch" (const void* place) noexcept nogil
