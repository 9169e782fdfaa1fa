"""A sparse map for many products, in the sliced ELLPACK form of Kreutzer and others (2014).

A loop over a short line of unknown length ends in a mispredicted branch, which costs more than its
entries. So the lines of a window are sorted by length, and each few of them are summed abreast.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

from tmacpy._native.memory cimport Arena, copy
from tmacpy.linalg._linear_map cimport LinearMap
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Entries, column_dot, count_of, entries_of, entry_at, row_at

ctypedef fused real:
    float
    double

cdef enum:
    WINDOW = 512  # lines
    ABREAST = 8  # lines in a slice
    LONGEST = 48  # entries; a longer line is read from the matrix
    SLICES = WINDOW // ABREAST


cdef class SlicedMap(LinearMap):
    """The same as the map K of a matrix. It copies the short lines, as float32 if exact."""

    cdef Slices of_rows, of_columns

    def __init__(self, LinearMap K not None):
        K.prepare()
        self.shape, self.by_rows, self.by_columns = K.shape, K.by_rows, K.by_columns
        self.of_rows, self.of_columns = Slices(K.by_rows), Slices(K.by_columns)

    cdef void rows(
        self, Py_ssize_t begin, Py_ssize_t end, const double* x, double* out
    ) noexcept nogil:
        self.of_rows.dot(begin, end, x, out)

    cdef void columns(
        self, Py_ssize_t begin, Py_ssize_t end, const double* y, double* out
    ) noexcept nogil:
        self.of_columns.dot(begin, end, y, out)


@cython.final
cdef class Slices:
    """The columns of a matrix. A slice has their first entries, then their second, and so on."""

    cdef Matrix matrix
    cdef Arena arena
    cdef Py_ssize_t size
    cdef uint16_t* order  # of each window's lines, by length
    cdef uint16_t* short_lines  # how many each window has
    cdef uint8_t* lengths  # of each slice
    cdef int64_t* starts  # of each window's entries
    cdef int32_t* indices
    cdef float* singles
    cdef double* doubles  # NULL if there are `singles`

    def __cinit__(self, Matrix matrix not None):
        self.matrix, self.arena, self.size = matrix, Arena(), matrix.shape[1]
        cdef Py_ssize_t window, windows = (self.size + WINDOW - 1) // WINDOW
        self.order = <uint16_t*>self.arena.take(windows * WINDOW, sizeof(uint16_t))
        self.short_lines = <uint16_t*>self.arena.take(windows, sizeof(uint16_t))
        self.lengths = <uint8_t*>self.arena.take(windows * SLICES, sizeof(uint8_t))
        self.starts = <int64_t*>self.arena.take(windows + 1, sizeof(int64_t))
        self.starts[0] = 0
        for window in range(windows):
            self.starts[window + 1] = self.starts[window] + self._sort(window)
        self.indices = <int32_t*>self.arena.take(self.starts[windows], sizeof(int32_t))
        self.singles = <float*>self.arena.take(self.starts[windows], sizeof(float))
        if not pack(self, windows, self.singles):
            self.doubles = self.arena.doubles(self.starts[windows])
            pack(self, windows, self.doubles)

    cdef int64_t _sort(self, Py_ssize_t window) noexcept:
        """Returns the entries of its slices, with their padding."""
        cdef int[LONGEST + 3] places
        cdef uint8_t[WINDOW] length
        cdef uint16_t* order = self.order + window * WINDOW
        cdef int k, count = min(<Py_ssize_t>WINDOW, self.size - window * WINDOW)
        cdef int64_t total = 0
        for k in range(LONGEST + 3):
            places[k] = 0
        for k in range(count):
            length[k] = min(count_of(&self.matrix.columns, window * WINDOW + k), LONGEST + 1)
            places[length[k] + 1] += 1
        for k in range(LONGEST + 2):
            places[k + 1] += places[k]
        # Lines that fill no slice count as long.
        self.short_lines[window] = places[LONGEST + 1] // ABREAST * ABREAST
        for k in range(count):
            order[places[length[k]]] = k
            places[length[k]] += 1
        for k in range(self.short_lines[window] // ABREAST):
            self.lengths[window * SLICES + k] = length[order[(k + 1) * ABREAST - 1]]
            total += ABREAST * self.lengths[window * SLICES + k]
        return total

    cdef void dot(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, double* out
    ) noexcept nogil:
        """out = the products of the columns begin .. end − 1 with v"""
        cdef double[WINDOW] spare
        cdef Py_ssize_t first, last, top = begin - begin % WINDOW
        while top < end:
            first, last = max(top, begin), min(top + WINDOW, self.size)
            if top >= begin and last <= end:
                self._dot_window(top // WINDOW, v, out + top - begin)
            else:
                self._dot_window(top // WINDOW, v, spare)
                copy(out + first - begin, &spare[first - top], min(last, end) - first)
            top += WINDOW

    cdef void _dot_window(self, Py_ssize_t window, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t k, top = window * WINDOW
        cdef const uint16_t* order = self.order + top
        if self.doubles == NULL:
            dot_slices(self, window, self.singles, v, out)
        else:
            dot_slices(self, window, self.doubles, v, out)
        for k in range(self.short_lines[window], min(<Py_ssize_t>WINDOW, self.size - top)):
            out[order[k]] = column_dot(&self.matrix.columns, top + order[k], v)


cdef bint pack(Slices a, Py_ssize_t windows, real* values) noexcept:
    """False as soon as a value does not fit. A line is padded with zeros in its last place."""
    cdef Py_ssize_t window, line, k, at
    cdef int64_t start
    cdef int length, index
    cdef double value
    cdef Entries entries
    for window in range(windows):
        start = a.starts[window]
        for line in range(a.short_lines[window]):
            length, index = a.lengths[window * SLICES + line // ABREAST], 0
            at = window * WINDOW
            entries = entries_of(&a.matrix.columns, at + a.order[at + line])
            for k in range(length):
                value = 0
                if k < entries.count:
                    index, value = row_at(entries, k), entry_at(entries, k)
                at = start + k * ABREAST + line % ABREAST
                a.indices[at], values[at] = index, <real>value
                if values[at] != value:
                    return False
            if line % ABREAST == ABREAST - 1:
                start += ABREAST * length
    return True


cdef inline void dot_slices(
    Slices a, Py_ssize_t window, const real* values, const double* v, double* out
) noexcept nogil:
    cdef const int32_t* indices = a.indices + a.starts[window]
    cdef const uint16_t* order = a.order + window * WINDOW
    cdef double[ABREAST] sums
    cdef Py_ssize_t k, lane
    values += a.starts[window]
    for k in range(a.short_lines[window] // ABREAST):
        for lane in range(ABREAST):
            sums[lane] = 0
        for _ in range(a.lengths[window * SLICES + k]):
            for lane in range(ABREAST):
                sums[lane] += values[lane] * v[indices[lane]]
            values += ABREAST
            indices += ABREAST
        for lane in range(ABREAST):
            out[order[k * ABREAST + lane]] = sums[lane]
