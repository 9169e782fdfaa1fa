"""The Gram matrix Bᵀ diag(w) B of chosen columns B, summed over bands of rows that fit the cache.

A band holds rows whose weights have one sign, times √|w_i|, in double precision. The data is read
in place, in any storage. Sparse rows add their outer products entry by entry, if that is cheaper.
"""

from libc.math cimport sqrt

from tmacpy._native.memory cimport address, fill
from tmacpy._native.primitives cimport prefetch
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg._outer cimport PANEL, outer_kernel
from tmacpy.linalg.interface cimport Entries, count_of, entries_of, entry_at, index_at, row_at

import hashlib

import numpy as np

cdef double NS_PER_PACKED_ENTRY = 0.3, NS_PER_DENSE_PAIR = 0.028
cdef double NS_PER_LISTED_ENTRY = 3, NS_PER_SPARSE_PAIR = 0.7
cdef double CACHED_COLUMNS = 400
cdef double NS_PER_SUM = 2  # to clear and to gather, for each thread
cdef Py_ssize_t AHEAD = 4  # rows of a sample, which the hardware cannot foresee
cdef Py_ssize_t BLOCK = 32  # of a transposition


cdef inline double dense_cost(double count) noexcept nogil:
    return (count + PANEL) * (NS_PER_PACKED_ENTRY + NS_PER_DENSE_PAIR * (count + PANEL) / 2)


cdef inline double sparse_cost(double count, double entries) noexcept nogil:
    """The pairs are scattered over the sums, and miss the cache more as those grow."""
    cdef double pair = NS_PER_SPARSE_PAIR * max(1.0, min(count / CACHED_COLUMNS, 4.0))
    return entries * (NS_PER_LISTED_ENTRY + pair * entries / 2)


cpdef double row_cost(double count, double entries) noexcept nogil:
    if entries >= count:
        return dense_cost(count)
    return min(dense_cost(count) + NS_PER_LISTED_ENTRY * entries, sparse_cost(count, entries))


cdef inline double* packed(const Scratch* own, Py_ssize_t r, size_t k) noexcept nogil:
    return own.panels + (k // PANEL * own.height + r) * PANEL + k % PANEL


class _Stopped(Exception):
    pass


def kept_gram(design, Team team not None, weights=None):
    """[A 1]ᵀ diag(weights) [A 1], made once for a `Design`; None if the team was stopped.

    Each fold has weights of its own, so only the latest few matrices with weights are kept.
    """
    def make():
        gram = CrossProducts(team).with_ones(design, weights)
        if team.stopping():
            raise _Stopped
        gram.flags.writeable = False
        return gram

    try:
        return design.kept(gram_key(weights), make, None if weights is None else "weighted gram")
    except _Stopped:
        return None


def gram_key(weights):
    return "gram", None if weights is None else hashlib.sha1(weights).digest()


cdef class CrossProducts:
    def __cinit__(self, Team team not None):
        self.team, self.arena = team, Arena()

    def of(self, Matrix matrix not None, chosen, roots):
        """BᵀB for B = diag(roots) A[:, chosen]. None stands for all columns, and for ones."""
        cdef Py_ssize_t count = matrix.shape[1] if chosen is None else len(chosen)
        gram, squares = np.empty((count, count)), None if roots is None else np.square(roots)
        cdef Indices columns = Indices(<const Py_ssize_t*>address(chosen), count)
        cdef const double* weights = <const double*>address(squares)
        cdef double* out = <double*>address(gram)
        with nogil:
            self.compute(&matrix.columns, columns, weights, out, count)
        return gram

    def with_ones(self, design, weight_array):
        """[A 1]ᵀ diag(weights) [A 1]"""
        cdef Matrix matrix = design.features(), samples = design.rows_for_passes()
        cdef Columns columns = matrix.columns
        cdef Indices every = Indices(NULL, columns.n_stored + 1)
        gram = np.empty((every.count, every.count))
        ones = None if columns.row_stride else np.ones(columns.n_rows)
        columns.ones = <const double*>address(ones)
        if samples is not None:
            self.samples = &samples.columns
        cdef const double* weights = <const double*>address(weight_array)
        cdef double* out = <double*>address(gram)
        with nogil:
            self.compute(&columns, every, weights, out, every.count)
        self.samples = NULL
        return gram

    cdef int compute(
        self, const Columns* matrix, Indices chosen, const double* weights, double* out,
        Py_ssize_t stride,
    ) except -1 nogil:
        self.matrix, self.chosen, self.weights = matrix, chosen, weights
        self.out, self.stride, self.adds = out, stride, False
        return self._run()

    cdef int add(
        self, const Columns* matrix, Indices chosen, const double* weights, double* out,
        Py_ssize_t stride,
    ) except -1 nogil:
        self.matrix, self.chosen, self.weights = matrix, chosen, weights
        self.out, self.stride, self.adds = out, stride, True
        return self._run()

    cdef int _run(self) except -1 nogil:
        cdef Py_ssize_t k, count = self.chosen.count
        cdef double entries = 0, rows = max(self.matrix.n_rows, 1)
        if count == 0:
            return 0
        for k in range(count):
            entries += count_of(self.matrix, index_at(self.chosen, k))
        cdef double cost = row_cost(count, entries / rows)
        self.dense = self.matrix.offsets == NULL or cost < sparse_cost(count, entries / rows)
        self.height = 1024 if not self.dense else 64 if count <= 128 else 256
        self.pitch = (count + PANEL - 1) // PANEL * PANEL
        self.parts = self.team.parts_for(rows * cost / (1 + NS_PER_SUM * count * count / 2e4))
        self.kernel = outer_kernel(self.matrix.simd)
        self.leading = 0
        while self.leading < min(count, self.matrix.n_stored):
            if index_at(self.chosen, self.leading) != self.leading:
                break
            self.leading += 1
        self._allocate()
        self.team.run(<Task>self._sum_rows, <void*>self, self.parts)
        self.team.run(<Task>self._gather_sums, <void*>self, self.parts if count > 128 else 1)
        return 0

    cdef int _allocate(self) except -1 nogil:
        cdef Py_ssize_t j, k, size = self.pitch * self.height
        cdef bint is_sparse = self.matrix.offsets != NULL
        cdef Scratch* own
        cdef int part
        self.arena.rewind()
        self.scratches = <Scratch*>self.arena.take(self.parts, sizeof(Scratch))
        for part in range(self.parts):
            own = &self.scratches[part]
            own.sums = self.arena.doubles(self.pitch * self.pitch)
            own.rows, own.roots = self.arena.indices(self.height), self.arena.doubles(self.height)
            own.panels = self.arena.doubles(size if self.dense else 0)
            if is_sparse:
                own.lengths = <int*>self.arena.take(self.height, sizeof(int))
                own.places = <int32_t*>self.arena.take(size + self.height, sizeof(int32_t))
                own.values = self.arena.doubles(size + self.height)
                own.cursors = self.arena.indices(self.chosen.count)
        if is_sparse and self.samples == NULL:
            self.slots = <int32_t*>self.arena.take(self.matrix.n_rows, sizeof(int32_t))
        elif is_sparse:
            self.places = <int32_t*>self.arena.take(self.matrix.n_stored + 1, sizeof(int32_t))
            for j in range(self.matrix.n_stored + 1):
                self.places[j] = -1
            for k in range(self.chosen.count):
                self.places[index_at(self.chosen, k)] = <int32_t>k
        return 0

    cdef void _sum_rows(self, int part) noexcept nogil:
        cdef Scratch own = self.scratches[part]
        cdef Py_ssize_t first, end = cut(self.matrix.n_rows, part + 1, self.parts)
        cdef double sign
        cdef int turn
        fill(own.sums, self.pitch * self.pitch, 0)
        for turn in range(1 + self.adds):
            first, sign = cut(self.matrix.n_rows, part, self.parts), -1 if turn else 1
            if self.matrix.offsets != NULL and self.samples == NULL:
                self._seek(&own, first)
            while first < end and not self.team.stopping():
                first = self._choose_rows(&own, first, end, sign)
                if own.height:
                    self._add_band(&own, sign)

    cdef void _seek(self, Scratch* own, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t k, low, high
        cdef Entries column
        for k in range(self.chosen.count):
            column = entries_of(self.matrix, index_at(self.chosen, k))
            low, high = 0, column.count
            while low < high:
                if row_at(column, (low + high) // 2) < first:
                    low = (low + high) // 2 + 1
                else:
                    high = (low + high) // 2
            own.cursors[k] = low

    cdef Py_ssize_t _choose_rows(
        self, Scratch* own, Py_ssize_t first, Py_ssize_t end, double sign
    ) noexcept nogil:
        """Takes the next rows whose weights have that sign, and returns where to go on."""
        cdef bint has_slots = self.matrix.offsets != NULL and self.samples == NULL
        cdef int r, height = 0
        cdef double weight
        while first < end and height < self.height:
            weight = sign * self.weights[first] if self.weights != NULL else sign
            own.rows[height], own.roots[height] = first, weight
            if has_slots:
                self.slots[first] = height if weight > 0 else -1
            height += weight > 0
            first += 1
        if self.weights != NULL:
            for r in range(height):
                own.roots[r] = sqrt(own.roots[r])
        own.height = height
        return first

    cdef void _add_band(self, Scratch* own, double sign) noexcept nogil:
        cdef const Columns* a = self.matrix
        cdef const char* ahead = NULL
        cdef Py_ssize_t k, r, size = 0, below = own.rows[own.height - 1] + 1
        if a.offsets != NULL:
            if self.samples != NULL:
                self._list_samples(own)
            else:
                self._list_columns(own)
            if not self.dense:
                self._add_lists(own, sign)
                return
            self._pack_lists(own)
        elif a.row_stride:
            self._pack_rows(own)
            if below - own.rows[0] < 2 * own.height:  # so most of the next rows will be wanted
                size = a.row_stride * (sizeof(double) if a.values != NULL else sizeof(float))
                ahead = <const char*>a.values if a.values != NULL else <const char*>a.singles
                ahead += below * size
                size *= min(below - own.rows[0], a.n_rows - below)
        else:
            self._pack_columns(own)
        for k in range(self.chosen.count, self.pitch):
            for r in range(own.height):
                packed(own, r, k)[0] = 0
        self.kernel.add(own.panels, own.height, self.pitch, sign, own.sums, ahead, size)

    cdef void _pack_rows(self, Scratch* own) noexcept nogil:
        cdef const Columns* a = self.matrix
        cdef Py_ssize_t j, k, r, start
        for r in range(own.height):
            if r + AHEAD < own.height and own.rows[r + AHEAD] > own.rows[r] + 2 * AHEAD:
                start = own.rows[r + AHEAD] * a.row_stride
                if a.values != NULL:
                    prefetch(a.values + start, a.n_stored)
                else:
                    prefetch(<const double*>(a.singles + start), a.n_stored // 2)
            start = own.rows[r] * a.row_stride
            self.kernel.pack(
                a.values + start if a.values != NULL else NULL,
                a.singles + start if a.values == NULL else NULL,
                self.leading, own.roots[r], packed(own, r, 0), own.height,
            )
            for k in range(self.leading, self.chosen.count):
                j = index_at(self.chosen, k)
                packed(own, r, k)[0] = own.roots[r] * (
                    1.0 if j == a.n_stored
                    else a.values[start + j] if a.values != NULL
                    else a.singles[start + j]
                )

    cdef void _pack_columns(self, Scratch* own) noexcept nogil:
        cdef Py_ssize_t k, r
        cdef Entries column
        cdef double* target
        for k in range(self.chosen.count):
            column, target = entries_of(self.matrix, index_at(self.chosen, k)), packed(own, 0, k)
            for r in range(own.height):
                target[r * PANEL] = own.roots[r] * entry_at(column, own.rows[r])

    cdef void _pack_lists(self, Scratch* own) noexcept nogil:
        cdef Py_ssize_t e, r, start
        fill(own.panels, self.pitch * own.height, 0)
        for r in range(own.height):
            start = r * (self.pitch + 1)
            for e in range(start, start + own.lengths[r]):
                packed(own, r, own.places[e])[0] = own.values[e]

    cdef void _list_samples(self, Scratch* own) noexcept nogil:
        cdef int32_t ones = self.places[self.matrix.n_stored]
        cdef Py_ssize_t e, r, at
        cdef Entries row
        for r in range(own.height):
            row, at = entries_of(self.samples, own.rows[r]), r * (self.pitch + 1)
            for e in range(row.count):
                own.places[at] = self.places[row_at(row, e)]
                own.values[at] = own.roots[r] * entry_at(row, e)
                at += own.places[at] >= 0
            own.places[at], own.values[at] = ones, own.roots[r]
            own.lengths[r] = <int>(at + (ones >= 0) - r * (self.pitch + 1))

    cdef void _list_columns(self, Scratch* own) noexcept nogil:
        cdef Py_ssize_t e, k, r, at, last = own.rows[own.height - 1]
        cdef Entries column
        for r in range(own.height):
            own.lengths[r] = 0
        for k in range(self.chosen.count):
            column, e = entries_of(self.matrix, index_at(self.chosen, k)), own.cursors[k]
            while e < column.count and row_at(column, e) <= last:
                r = self.slots[row_at(column, e)]
                if r >= 0:
                    at = r * (self.pitch + 1) + own.lengths[r]
                    own.places[at], own.values[at] = <int32_t>k, own.roots[r] * entry_at(column, e)
                    own.lengths[r] += 1
                e += 1
            own.cursors[k] = e

    cdef void _add_lists(self, Scratch* own, double sign) noexcept nogil:
        """Each pair of columns is added to one triangle or the other."""
        cdef const int32_t* places
        cdef const double* values
        cdef double* sums
        cdef double value
        cdef Py_ssize_t a, b, r
        for r in range(own.height):
            places, values = own.places + r * (self.pitch + 1), own.values + r * (self.pitch + 1)
            for a in range(own.lengths[r]):
                sums, value = own.sums + places[a] * self.pitch, sign * values[a]
                for b in range(a + 1):
                    sums[places[b]] += value * values[b]

    cdef void _gather_sums(self, int part) noexcept nogil:
        cdef Py_ssize_t block, j, k, first, count = self.chosen.count
        cdef int other, parts = self.parts if count > 128 else 1
        cdef const double* sums
        cdef double total
        for block in range((count + BLOCK - 1) // BLOCK):
            first = 0
            while block % parts == part and first <= block * BLOCK:
                for j in range(block * BLOCK, min((block + 1) * BLOCK, count)):
                    for k in range(first, min(first + BLOCK, j + 1)):
                        total = self.out[j * self.stride + k] if self.adds else 0
                        for other in range(self.parts):
                            sums = self.scratches[other].sums
                            total += sums[j * self.pitch + k]
                            if not self.dense and k < j:
                                total += sums[k * self.pitch + j]
                        self.out[j * self.stride + k] = self.out[k * self.stride + j] = total
                first += BLOCK
