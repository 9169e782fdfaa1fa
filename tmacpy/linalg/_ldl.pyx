"""L D Lᵀ of a sparse quasidefinite matrix, for many different diagonals.

Such a matrix needs no pivoting in any symmetric order. SuperLU finds a good order once. Its own
factorization would repeat that search each time, and its solves hold the GIL.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite

from tmacpy._native.memory cimport address, fill

import numpy as np
import scipy.sparse as sp

# Up to this size, the search for an order costs more than it saves.
cdef Py_ssize_t SMALL = 100


cdef class Elimination:
    """The symmetric matrix with these entries on and above its diagonal, or on and below."""

    def __init__(self, Py_ssize_t size, rows, columns, values):
        cdef Py_ssize_t i, j, k
        off = rows != columns
        diagonal = np.bincount(rows[~off], values[~off], size).astype(np.float64)
        rows, columns, values = rows[off], columns[off], values[off]
        places = _order_of(size, rows, columns).astype(np.intp)
        rows, columns = places[rows], places[columns]
        rows, columns = np.minimum(rows, columns), np.maximum(rows, columns)
        by_column, ordered = np.argsort(columns, kind="stable"), np.empty(size)
        ordered[places] = diagonal
        self.size = size
        self.arrays = (
            places, ordered, np.append(0, np.cumsum(np.bincount(columns, minlength=size))),
            rows[by_column], values[by_column],
            np.full(size, -1, np.intp), np.zeros(size + 1, np.intp),
        )
        self.places, self.diagonal = <Py_ssize_t*>address(places), <double*>address(ordered)
        self.starts = <Py_ssize_t*>address(self.arrays[2])
        self.rows = <Py_ssize_t*>address(self.arrays[3])
        self.values = <double*>address(self.arrays[4])
        self.parents = <Py_ssize_t*>address(self.arrays[5])
        self.offsets = <Py_ssize_t*>address(self.arrays[6])

        seen = np.empty(size, np.intp)
        cdef Py_ssize_t* marks = <Py_ssize_t*>address(seen)
        for j in range(size):  # row j of L holds the paths from its entries up the tree
            marks[j] = j
            for k in range(self.starts[j], self.starts[j + 1]):
                i = self.rows[k]
                while marks[i] != j:
                    if self.parents[i] < 0:
                        self.parents[i] = j
                    marks[i] = j
                    self.offsets[i + 1] += 1
                    i = self.parents[i]
        for j in range(size):
            self.operations += self.offsets[j + 1] * (self.offsets[j + 1] / 2.0 + 4)
            self.offsets[j + 1] += self.offsets[j]
        self.nnz = self.offsets[size]


def _order_of(size, rows, columns):
    """Minimum degree. Dense rows would make its search slow, and come last in any case."""
    from scipy.sparse.linalg import spilu

    degrees = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    keys, thin = degrees + size, degrees < max(16, 4 * size**0.5)
    kept = thin[rows] & thin[columns]
    if size > SMALL and kept.any():
        every = np.arange(size)
        places = np.append(rows[kept], every), np.append(columns[kept], every)
        values = np.append(np.ones(kept.sum()), degrees + 1.0)
        pattern = sp.csc_array((values, places), (size, size))
        options = {"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"}
        order = spilu(pattern, 1.0, 1, None, "MMD_AT_PLUS_A", 0, 1, 1, options).perm_c
        keys[thin] = order[thin]
    return np.argsort(np.argsort(keys, kind="stable"))


cdef class Ldl:
    """The factors for one diagonal at a time, and so for one thread."""

    def __init__(self, Elimination order not None, Team team=None):
        self.order, self.team, self.arena = order, team, Arena()
        self.rows = <int*>self.arena.take(order.nnz, sizeof(int))
        self.values, self.pivots = self.arena.doubles(order.nnz), self.arena.doubles(order.size)
        self.work, self.ends = self.arena.doubles(order.size), self.arena.indices(order.size)
        self.marks, self.stack = self.arena.indices(order.size), self.arena.indices(order.size)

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
        """Row by row: each is a sparse triangular solve with the rows before it."""
        cdef const Py_ssize_t* offsets = self.order.offsets
        cdef const int* rows = self.rows
        cdef const double* values = self.values
        cdef double* work = self.work
        cdef double entry, pivot
        cdef Py_ssize_t i, j, k, top, length, turn, negative = 0, size = self.order.size
        fill(work, size, 0)
        for j in range(size):
            self.pivots[self.order.places[j]] = shift[j]
        for j in range(size):
            if j % 64 == 0 and self.team is not None and self.team.stopping():
                return -1
            if j % 64 == 0 and self.order.operations > 1e8:
                with gil:
                    PyErr_CheckSignals()
            self.marks[j], self.ends[j], top = j, offsets[j], size
            for k in range(self.order.starts[j], self.order.starts[j + 1]):
                i, length = self.order.rows[k], 0
                work[i] += self.order.values[k]
                while self.marks[i] != j:
                    self.stack[length], self.marks[i] = i, j
                    i, length = self.order.parents[i], length + 1
                while length:
                    top, length = top - 1, length - 1
                    self.stack[top] = self.stack[length]
            pivot = self.pivots[j] + self.order.diagonal[j]
            for turn in range(top, size):
                i = self.stack[turn]
                entry, work[i] = work[i], 0
                for k in range(offsets[i], self.ends[i]):
                    work[rows[k]] -= values[k] * entry
                k = self.ends[i]
                self.rows[k], self.values[k], self.ends[i] = <int>j, entry * self.pivots[i], k + 1
                pivot -= entry * self.values[k]
            self.pivots[j] = 1 / pivot
            negative += pivot < 0
            if not isfinite(pivot + self.pivots[j]):
                return -1
        return negative

    cdef void solve_in_place(self, double* v) noexcept nogil:
        cdef const Py_ssize_t* offsets = self.order.offsets
        cdef const int* rows = self.rows
        cdef const double* values = self.values
        cdef double* work = self.work
        cdef double entry, other
        cdef Py_ssize_t j, k, size = self.order.size
        for j in range(size):
            work[self.order.places[j]] = v[j]
        for j in range(size):
            entry = work[j]
            for k in range(offsets[j], offsets[j + 1]):
                work[rows[k]] -= values[k] * entry
        for j in range(size - 1, -1, -1):
            entry, other, k = work[j] * self.pivots[j], 0, offsets[j]
            while k + 1 < offsets[j + 1]:  # two sums, so that neither waits for the other
                entry -= values[k] * work[rows[k]]
                other += values[k + 1] * work[rows[k + 1]]
                k += 2
            work[j] = entry - other - (values[k] * work[rows[k]] if k < offsets[j + 1] else 0)
        for j in range(size):
            v[j] = work[self.order.places[j]]
