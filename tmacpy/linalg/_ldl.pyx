"""L D Lᵀ of a sparse quasidefinite matrix, for many different diagonals.

Such a matrix needs no pivoting in any symmetric order, so `Elimination` finds one order for all.
The factorization looks left, by supernodes: each takes the updates of the earlier ones that have
rows in it, and is then factorized as a dense panel.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite
from scipy.linalg.cython_blas cimport dgemm, dgemv

from tmacpy._native.memory cimport address, fill
from tmacpy.linalg._elimination cimport WIDEST

import numpy as np

cdef enum:
    BLOCK = 8  # columns of a panel that are factorized without BLAS
    LEAST_PRODUCT = 400  # multiply-adds that are worth a call of BLAS


@cython.final
cdef class Ldl:
    """The factors for one diagonal at a time, and so for one thread."""

    def __init__(self, Elimination order not None, Team team=None):
        order.list_rows()
        self.order, self.team, self.arena = order, team, Arena()
        self.diagonal = <const double*>address(order.diagonal)
        self.given = <const double*>address(order.values)
        self.values = self.arena.doubles(order.stored)
        self.inverses = self.arena.doubles(order.size)
        self.floors, self.work = self.arena.doubles(order.size), self.arena.doubles(order.size)
        self.product = self.arena.doubles(<Py_ssize_t>order.tallest * WIDEST)
        self.scaled = self.arena.doubles(WIDEST * WIDEST)
        self.positions = <int*>self.arena.take(order.size, sizeof(int))
        self.waiting = <int*>self.arena.take(order.supernode_count, sizeof(int))
        self.later = <int*>self.arena.take(order.supernode_count, sizeof(int))
        self.progress = <int*>self.arena.take(order.supernode_count, sizeof(int))

    def factorize(self, shift):
        """Factorizes the matrix plus diag(shift), and counts the negative pivots.

        Returns −1 if it is singular, or the team is stopping.
        """
        cdef const double* entries = <const double*>address(shift)
        cdef Py_ssize_t negative
        with nogil:
            negative = self._factorize(entries)
        return negative

    def solve(self, right):
        solution = np.array(right, np.float64)
        self.solve_in_place(<double*>address(solution))
        return solution

    cdef Py_ssize_t _factorize(self, const double* shift) except -2 nogil:
        return self.factorize_with(shift, self.given, NULL)

    cdef Py_ssize_t factorize_with(
        self, const double* shift, const double* entries, const double* floors
    ) except -2 nogil:
        cdef const Supernode* node
        cdef const int* rows
        cdef Py_ssize_t k, negative = 0
        cdef int j, s, earlier, following
        cdef double unchecked = 0  # work since the last look for a signal
        fill(self.values, self.order.stored, 0)
        for k in range(self.order.count):
            self.values[self.order.targets[k]] += entries[k]
        for j in range(self.order.size):
            self.work[self.order.places[j]] = self.diagonal[j] + shift[j]
            if floors != NULL:
                self.floors[self.order.places[j]] = floors[j]
        for s in range(self.order.supernode_count):
            self.waiting[s] = -1

        for s in range(self.order.supernode_count):
            node = &self.order.supernodes[s]
            for j in range(node.width):
                k = node.values + j * (node.height + <Py_ssize_t>1)
                self.values[k] = self.work[node.first + j]
            earlier = self.waiting[s]
            if earlier >= 0:
                rows = self.order.rows + node.rows
                for j in range(node.height):
                    self.positions[rows[j]] = j
            while earlier >= 0:
                following = self.later[earlier]
                self._subtract(earlier, node)
                earlier = following
            if not self._factorize_panel(node, floors != NULL):
                return -1
            self._wait(s, node.width)
            unchecked += <double>node.width * node.height * node.height + 100
            if unchecked > 1e7:
                unchecked = 0
                if self.team is not None and self.team.stopping():
                    return -1
                with gil:
                    PyErr_CheckSignals()
        for j in range(self.order.size):
            negative += self.inverses[j] < 0
        return negative

    cdef void _wait(self, int s, int progress) noexcept nogil:
        cdef const Supernode* node = &self.order.supernodes[s]
        cdef int owner
        if progress < node.height:
            owner = self.order.owners[self.order.rows[node.rows + progress]]
            self.progress[s] = progress
            self.later[s] = self.waiting[owner]
            self.waiting[owner] = s

    cdef void _subtract(self, int earlier, const Supernode* node) noexcept nogil:
        """L₂ D L₁ᵀ, where L₁ has the earlier one's rows among the node's columns, and L₂ all on."""
        cdef const Supernode* source = &self.order.supernodes[earlier]
        cdef int start = self.progress[earlier], stride = source.height, depth = source.width
        cdef const int* rows = self.order.rows + source.rows + start
        cdef const int* positions = self.positions
        cdef double* panel = self.values + source.values
        cdef double* lower = panel + start
        cdef double* own = self.values + node.values
        cdef double* target
        cdef double* column
        cdef int i, j, k, tall = stride - start, wide = 1
        cdef double factor, one = 1, zero = 0
        while wide < tall and rows[wide] < node.first + node.width:
            wide += 1
        self._wait(earlier, start + wide)

        if depth <= 2 or tall * wide * depth < LEAST_PRODUCT:
            for j in range(wide):
                target = own + <Py_ssize_t>(rows[j] - node.first) * node.height
                for k in range(depth):
                    column = lower + <Py_ssize_t>k * stride
                    factor = column[j] * panel[k * (stride + <Py_ssize_t>1)]
                    for i in range(j, tall):
                        target[positions[rows[i]]] -= factor * column[i]
            return
        scale_rows(self.scaled, panel, stride, start, wide, depth)
        dgemm(
            b"N", b"T", &tall, &wide, &depth, &one, lower, &stride, self.scaled, &wide, &zero,
            self.product, &tall,
        )
        cdef int shift = positions[rows[0]]
        cdef bint is_run = positions[rows[tall - 1]] - shift == tall - 1
        for j in range(wide):
            target = own + <Py_ssize_t>(rows[j] - node.first) * node.height
            column = self.product + <Py_ssize_t>j * tall
            if is_run:
                for i in range(j, tall):
                    target[shift + i] -= column[i]
            else:
                for i in range(j, tall):
                    target[positions[rows[i]]] -= column[i]

    cdef bint _factorize_panel(self, const Supernode* node, bint has_floors) noexcept nogil:
        """Whether all pivots are finite, and not 0."""
        cdef double* panel = self.values + node.values
        cdef double* column
        cdef const double* other
        cdef int i, j, k, wide, tall, start = 0, height = node.height
        cdef double pivot, factor, floor, one = 1, minus_one = -1
        while start < node.width:
            wide = min(BLOCK, node.width - start)
            if start:
                tall = height - start
                scale_rows(self.scaled, panel, height, start, wide, start)
                dgemm(
                    b"N", b"T", &tall, &wide, &start, &minus_one, panel + start, &height,
                    self.scaled, &wide, &one, panel + <Py_ssize_t>start * height + start, &height,
                )
            for j in range(start, start + wide):
                column = panel + <Py_ssize_t>j * height
                for k in range(start, j):
                    other = panel + <Py_ssize_t>k * height
                    factor = other[j] * other[k]
                    for i in range(j, height):
                        column[i] -= factor * other[i]
                pivot = column[j]
                if has_floors:
                    floor = self.floors[node.first + j]
                    if pivot * floor < floor * floor:
                        pivot = replacement(pivot, floor)
                factor = 1 / pivot
                if not isfinite(pivot + factor):
                    return False
                column[j] = pivot
                self.inverses[node.first + j] = factor
                for i in range(j + 1, height):
                    column[i] *= factor
            start += wide
        return True

    cdef void solve_in_place(self, double* v) noexcept nogil:
        cdef const Supernode* nodes = self.order.supernodes
        cdef double* work = self.work
        cdef Py_ssize_t j, size = self.order.size
        cdef int s
        for j in range(size):
            work[self.order.places[j]] = v[j]
        for s in range(self.order.supernode_count):
            solve_lower(&nodes[s], self.values, self.order.rows, work, self.product)
        for j in range(size):
            work[j] *= self.inverses[j]
        for s in range(self.order.supernode_count - 1, -1, -1):
            solve_upper(&nodes[s], self.values, self.order.rows, work, self.product)
        for j in range(size):
            v[j] = work[self.order.places[j]]


cdef inline void scale_rows(
    double* target, const double* panel, int stride, int start, int count, int depth
) noexcept nogil:
    """Some rows of L D."""
    cdef int i, k
    cdef const double* column
    for k in range(depth):
        column = panel + <Py_ssize_t>k * stride
        for i in range(count):
            target[k * count + i] = column[start + i] * column[k]


cdef inline void solve_lower(
    const Supernode* node, double* values, const int* rows, double* v, double* scratch
) noexcept nogil:
    cdef double* panel = values + node.values
    cdef double* own = v + node.first
    cdef const double* column = panel
    cdef int i, j, width = node.width, height = node.height, below = height - width, step = 1
    cdef double entry, one = 1, zero = 0
    cdef bint is_large = width > 2 and below * width > LEAST_PRODUCT // 4
    rows += node.rows
    for j in range(width):
        entry = own[j]
        for i in range(j + 1, width):
            own[i] -= column[i] * entry
        if not is_large:
            for i in range(width, height):
                v[rows[i]] -= column[i] * entry
        column += height
    if is_large:
        dgemv(b"N", &below, &width, &one, panel + width, &height, own, &step, &zero, scratch, &step)
        for i in range(below):
            v[rows[width + i]] -= scratch[i]


cdef inline void solve_upper(
    const Supernode* node, double* values, const int* rows, double* v, double* scratch
) noexcept nogil:
    cdef double* panel = values + node.values
    cdef double* own = v + node.first
    cdef const double* column
    cdef int i, j, width = node.width, height = node.height, below = height - width, step = 1
    cdef double entry, one = 1, minus_one = -1
    cdef bint is_large = width > 2 and below * width > LEAST_PRODUCT // 4
    rows += node.rows
    if is_large:
        for i in range(below):
            scratch[i] = v[rows[width + i]]
        panel += width
        dgemv(b"T", &below, &width, &minus_one, panel, &height, scratch, &step, &one, own, &step)
    for j in range(width - 1, -1, -1):
        column = values + node.values + <Py_ssize_t>j * height
        entry = 0
        if not is_large:
            for i in range(width, height):
                entry += column[i] * v[rows[i]]
        for i in range(j + 1, width):
            entry += column[i] * own[i]
        own[j] -= entry
