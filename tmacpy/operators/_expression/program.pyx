"""Runs an expression's nodes: on the whole vector with a team, or on a few cells with a cache."""

from tmacpy._native.memory cimport address, copy
from tmacpy._native.primitives cimport atomic_load, prefetch
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport index_at, indices_of
from tmacpy.operators._expression.nodes cimport Node, SmoothNode, coordinate, values_of

import numpy as np


cdef class Program:
    """The nodes, each list in the order of evaluation:

    updating: those that the operator needs. later: those that only the solution needs.
    cached: those whose cache follows z. feeding: those that the cached ones read.
    terms: one for each function of the objective; None if that is unknown.
    """

    def __init__(
        self, Py_ssize_t size, Team team, list updating, list later, list feeding, list cached,
        terms, *, int registers, int output, int solution, groups, bint by_parts,
    ):
        cdef Node node
        cdef Py_ssize_t length = 0
        self.size, self.team, self.arena, self.kept = size, team, Arena(), [updating, later]
        self.updating, self.later = self._list(updating), self._list(later)
        self.feeding, self.cached = self._list(feeding), self._list(cached)
        self.terms, self.has_objective = self._list(terms or []), terms is not None
        self.registers, self.output, self.solution = registers, output, solution
        self.by_parts, self.affine = by_parts, not feeding
        for node in updating + later:
            node.offset = length
            length += node.length
        for node in cached:
            self.cache_size += node.length
            self.affine &= node.affine
        self.cache = Cache(self.arena.doubles(length), self.arena.doubles(length))
        self.whole = frame_at(self.arena.doubles(registers * size), size, &self.cache)
        self.whole.count = self.n_cells = size
        self.order = indices_of(NULL, size)
        if groups is not None:
            members, starts = groups
            intercept = np.arange(len(members), size)  # a cell of its own, or nothing
            members, starts = np.append(members, intercept), np.append(starts, intercept + 1)
            labels = np.empty(size, np.intp)
            labels[members] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
            self.kept += [members, starts, labels]
            self.order.items = <const Py_ssize_t*>address(members)
            self.cell_starts = <const Py_ssize_t*>address(starts)
            self.cell_labels = <const Py_ssize_t*>address(labels)
            self.n_cells = len(starts) - 1

    cdef Nodes _list(self, list nodes) except *:
        cdef Nodes listed = Nodes(<void**>self.arena.take(len(nodes), sizeof(void*)), len(nodes))
        cdef int k
        for k in range(listed.count):
            listed.items[k] = <void*>nodes[k]
        return listed

    cdef Py_ssize_t start_of(self, Py_ssize_t cell) noexcept nogil:
        return self.cell_starts[cell] if self.cell_starts != NULL else cell

    cdef Py_ssize_t cell_of(self, Py_ssize_t j) noexcept nogil:
        return self.cell_labels[j] if self.cell_labels != NULL else j

    cdef Py_ssize_t widest(self, Py_ssize_t cells) noexcept nogil:
        """The most coordinates in that many consecutive cells."""
        cdef Py_ssize_t first, most = 0
        cells = min(cells, self.n_cells)
        if self.cell_starts == NULL:
            return cells
        for first in range(self.n_cells - cells + 1):
            most = max(most, self.start_of(first + cells) - self.start_of(first))
        return most

    cdef int run_whole(self, Nodes nodes, const double* z) except -1 nogil:
        """Fills their registers in `whole`, and rebuilds their caches. NULL keeps the last z."""
        cdef double work
        cdef int k
        if z != NULL:
            copy(self.whole.values, z, self.size)
        for k in range(nodes.count):
            self.running = nodes.items[k]
            (<Node>self.running).rebuild(&self.whole)
            work = 2.0 * self.size
            if (<Node>self.running).affine:
                work += (<SmoothNode>self.running).smooth.matrix.nnz
            # Column lengths are uneven, so threads take many small parts as they come free.
            self.parts = 16 * self.team.parts_for(work) - 15
            self.team.run(<Task>self._apply_part, <void*>self, self.parts)
        return 0

    cdef int rebuild(self, const double* z) except -1 nogil:
        """Computes the caches that follow z, and nothing more."""
        cdef int k
        self.run_whole(self.feeding, z)
        for k in range(self.cached.count):
            (<Node>self.cached.items[k]).rebuild(&self.whole)
        return 0

    cdef double objective(self) noexcept nogil:
        """After `run_whole` on all nodes."""
        cdef const double* x = values_of(&self.whole, self.solution)
        cdef double total = 0
        cdef int k
        for k in range(self.terms.count):
            total += (<Node>self.terms.items[k]).total(&self.whole, x)
        return total

    cdef void load(
        self, Frame* frame, const double* z, Py_ssize_t first, Py_ssize_t last
    ) noexcept nogil:
        """Puts the cells from `first` up to `last` in the frame."""
        cdef Py_ssize_t k, begin = self.start_of(first), count = self.start_of(last) - begin
        cdef Indices order = self.order
        cdef double* values = frame.values
        frame.coordinates, frame.begin, frame.count = order, begin, count
        for k in range(count):
            values[k] = atomic_load(&z[index_at(order, begin + k)])
        if order.items == NULL:
            prefetch(z + begin + count, count)

    cdef void run(self, Nodes nodes, const Frame* frame) noexcept nogil:
        cdef int k
        for k in range(nodes.count):
            (<Node>nodes.items[k]).apply(frame)

    cdef bint follow(self, const Frame* before, const Frame* after, Py_ssize_t k) noexcept nogil:
        """Moves the caches from one frame's entry k to the other's. Returns whether any moved."""
        cdef bint moved = False
        cdef double old, new
        cdef int n, source
        for n in range(self.cached.count):
            source = (<Node>self.cached.items[n]).source
            old, new = values_of(before, source)[k], values_of(after, source)[k]
            if new != old:
                (<Node>self.cached.items[n]).follow(before.cache, coordinate(before, k), old, new)
                moved = True
        return moved

    cdef void shift(self, const Frame* before, const Frame* after) noexcept nogil:
        """Moves the caches from one frame's z to the other's."""
        cdef Py_ssize_t k
        self.run(self.feeding, before)
        self.run(self.feeding, after)
        for k in range(before.count):
            self.follow(before, after, k)

    cdef void derive(self, Cache* cache) noexcept nogil:
        cdef int k
        for k in range(self.cached.count):
            (<Node>self.cached.items[k]).derive(cache)

    cdef void _apply_part(self, int part) noexcept nogil:
        cdef Frame frame = self.whole
        frame.begin = cut(self.size, part, self.parts)
        frame.count = cut(self.size, part + 1, self.parts) - frame.begin
        frame.values += frame.begin
        (<Node>self.running).apply(&frame)
