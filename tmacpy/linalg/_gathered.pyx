"""Contiguous copies of some columns of a dense matrix that is stored by rows.

A working set changes little from round to round, so a column is copied when it enters, in the
source's precision, and stays until its slot is needed.
"""

from libc.stdlib cimport free
from libc.string cimport memset

from tmacpy._native.memory cimport resized
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport index_at, indices_of

cdef Py_ssize_t TILE = 32  # rows that are read together


cdef class GatheredColumns:
    def __cinit__(self, Team team not None):
        self.team, self.arena, self.scratch = team, Arena(), Arena()

    def __dealloc__(self):
        free(self.store)

    cdef int gather(self, const Columns* source, Indices chosen) except -1 nogil:
        """Makes sure that the chosen columns are here. The source must always be the same."""
        cdef Py_ssize_t j, k, slot = 0, count = 0, n = source.n_stored
        if self.source == NULL:
            self.slot_of, self.tenants = self.arena.indices(n + 1), self.arena.indices(n)
            memset(self.slot_of, -1, n * sizeof(Py_ssize_t))
            self.source = source

        self.scratch.rewind()
        cdef char* is_chosen = <char*>self.scratch.take(n + 1, 1)
        cdef Py_ssize_t* missing = self.scratch.indices(chosen.count)
        memset(is_chosen, 0, n + 1)
        for k in range(chosen.count):
            is_chosen[index_at(chosen, k)] = True
        for j in range(n):  # in ascending order, in which a row is read fastest
            if is_chosen[j] and self.slot_of[j] < 0:
                while slot < self.n_slots and is_chosen[self.tenants[slot]]:
                    slot += 1
                if slot < self.n_slots:
                    self.slot_of[self.tenants[slot]] = -1
                else:
                    self.n_slots += 1
                self.slot_of[j], self.tenants[slot], missing[count] = slot, j, j
                count += 1
        if count == 0:
            return 0
        cdef size_t width = sizeof(float) if source.singles != NULL else sizeof(double)
        self.store = <char*>resized(self.store, self.n_slots * source.n_rows * width)
        self.missing = indices_of(missing, count)
        self.parts = self.team.parts_for(4.0 * count * source.n_rows)
        self.team.run(<Task>self._copy_band, <void*>self, self.parts)
        return 0

    cdef bint view(self, Indices chosen, Py_ssize_t* picks, Columns* view) noexcept nogil:
        """Whether the chosen columns are all here. If so, `view` has them until the next gather."""
        cdef Py_ssize_t j, k
        if self.source == NULL:
            return False
        for k in range(chosen.count):
            j = index_at(chosen, k)
            picks[k] = self.n_slots if j == self.source.n_stored else self.slot_of[j]
            if picks[k] < 0:
                return False
        self._describe(chosen.count, picks, view)
        return True

    cdef void view_all(self, Columns* view) noexcept nogil:
        """With the source's own numbers. Only the columns of the last gather may be read."""
        self.slot_of[self.source.n_stored] = self.n_slots
        self._describe(self.source.n_stored, self.slot_of, view)

    cdef void _describe(self, Py_ssize_t n, const Py_ssize_t* picks, Columns* view) noexcept nogil:
        view[0] = self.source[0]
        view.n_stored, view.n_viewed, view.picks = n, self.n_slots, picks
        view.row_stride = 0
        view.compact = self.source.singles != NULL
        if view.compact:
            view.singles = <const float*>self.store
        else:
            view.values = <const double*>self.store

    cdef void _copy_band(self, int part) noexcept nogil:
        cdef Columns a = self.source[0]
        cdef Py_ssize_t i, j, k, to, first = cut(a.n_rows, part, self.parts)
        cdef Py_ssize_t end = cut(a.n_rows, part + 1, self.parts)
        while first < end:
            for k in range(self.missing.count):
                j = self.missing.items[k]
                to = self.slot_of[j] * a.n_rows
                for i in range(first, min(first + TILE, end)):
                    if a.singles != NULL:
                        (<float*>self.store)[to + i] = a.singles[i * a.row_stride + j]
                    else:
                        (<double*>self.store)[to + i] = a.values[i * a.row_stride + j]
            first += TILE
