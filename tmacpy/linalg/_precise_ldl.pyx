"""L D Lᵀ of a sparse quasidefinite matrix, with about 30 digits.

Without pivoting, a pivot of size δ costs the rest of the matrix an error of ε / δ. Here each number
is the sum of two doubles, as in Dekker (1971), so ε is squared. That takes some ten times as long
as a sparse column of `Ldl`. The factorization looks up, one row of L at a time.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from tmacpy._native.memory cimport address
from tmacpy.linalg._ldl cimport replacement

import numpy as np


@cython.final
cdef class PreciseLdl:
    def __init__(self, Elimination order not None, Team team=None):
        cdef Py_ssize_t j, size = order.size
        self.order, self.team, self.arena = order, team, Arena()
        self.starts, self.ends = self.arena.indices(size + 1), self.arena.indices(size)
        self.unknowns = <int*>self.arena.take(size, sizeof(int))
        self.marks = <int*>self.arena.take(size, sizeof(int))
        self.reached = <int*>self.arena.take(size, sizeof(int))
        self.starts[0] = 0
        for j in range(size):
            self.starts[j + 1] = self.starts[j] + order.counts[j]
            self.unknowns[order.places[j]] = j
        self.rows = <int*>self.arena.take(self.starts[size], sizeof(int))
        self.values = <Wide*>self.arena.take(self.starts[size], sizeof(Wide))
        self.inverses = <Wide*>self.arena.take(size, sizeof(Wide))
        self.work = <Wide*>self.arena.take(size, sizeof(Wide))

    def solve(self, shift, right):
        """Factorizes the entries off the order's diagonal plus diag(shift). None if singular."""
        solution = np.array(right, np.float64)
        cdef const double* entries = <const double*>address(self.order.values)
        if not self.factorize_with(<const double*>address(shift), entries, NULL):
            return None
        self.solve_in_place(<double*>address(solution))
        return solution

    cdef int factorize_with(
        self, const double* shift, const double* entries, const double* floors
    ) except -1 nogil:
        cdef Wide* work = self.work
        cdef Wide pivot, entry
        cdef Py_ssize_t k, unchecked = 0  # work since the last look for a signal
        cdef int i, j, size = self.order.size
        cdef double floor
        for i in range(size):
            self.ends[i], self.marks[i], work[i] = self.starts[i], -1, Wide(0, 0)
        for i in range(size):
            for k in range(self.order.starts[i], self.order.starts[i + 1]):
                j = self.order.columns[k]
                work[j] = minus(work[j], Wide(-entries[self.order.sources[k]], 0))
            pivot = Wide(shift[self.unknowns[i]], 0)
            for k in range(self._reach(i), size):
                j = self.reached[k]
                self._subtract(j, work[j])
                entry = times(work[j], self.inverses[j])
                pivot = minus(pivot, times(entry, work[j]))
                self.rows[self.ends[j]], self.values[self.ends[j]] = i, entry
                self.ends[j] += 1
                unchecked += self.ends[j] - self.starts[j]
                work[j] = Wide(0, 0)
            floor = floors[self.unknowns[i]] if floors != NULL else 0
            if pivot.high * floor < floor * floor:
                pivot = Wide(replacement(pivot.high, floor), 0)
            self.inverses[i] = inverse(pivot)
            if not isfinite(self.inverses[i].high):
                return False
            if unchecked > 2_000_000:
                unchecked = 0
                if self.team is not None and self.team.stopping():
                    return False
                with gil:
                    PyErr_CheckSignals()
        return True

    cdef int _reach(self, int row) noexcept nogil:
        """Lists the columns of that row of L at the end of `reached`. Returns where they begin.

        They are the paths from the matrix's entries up the tree, and children come first.
        """
        cdef Py_ssize_t k
        cdef int j, length, top = self.order.size
        self.marks[row] = row
        for k in range(self.order.starts[row], self.order.starts[row + 1]):
            j, length = self.order.columns[k], 0
            while self.marks[j] != row:
                self.reached[length], self.marks[j] = j, row
                j, length = self.order.parents[j], length + 1
            while length:
                top, length = top - 1, length - 1
                self.reached[top] = self.reached[length]
        return top

    cdef void _subtract(self, int column, Wide factor) noexcept nogil:
        """That multiple of a column of L, from `work`."""
        cdef Wide* work = self.work
        cdef Py_ssize_t k
        for k in range(self.starts[column], self.ends[column]):
            work[self.rows[k]] = minus(work[self.rows[k]], times(self.values[k], factor))

    cdef void solve_in_place(self, double* v) noexcept nogil:
        cdef Wide* work = self.work
        cdef Wide entry
        cdef Py_ssize_t k
        cdef int j, size = self.order.size
        for j in range(size):
            work[j] = Wide(v[self.unknowns[j]], 0)
        for j in range(size):
            self._subtract(j, work[j])
        for j in range(size - 1, -1, -1):
            entry = times(work[j], self.inverses[j])
            for k in range(self.starts[j], self.ends[j]):
                entry = minus(entry, times(self.values[k], work[self.rows[k]]))
            work[j], v[self.unknowns[j]] = entry, entry.high


cdef inline Wide minus(Wide a, Wide b) noexcept nogil:
    """By Knuth's two-sum."""
    cdef double high = a.high - b.high, taken = a.high - high
    cdef double low = (a.high - (high + taken)) + (taken - b.high) + (a.low - b.low)
    cdef double total = high + low
    return Wide(total, low - (total - high))


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    """The products of halves are exact, so no digit depends on whether the compiler fuses them."""
    cdef double a1 = upper_half(a.high), a2 = a.high - a1
    cdef double b1 = upper_half(b.high), b2 = b.high - b1
    cdef double top = a1 * b1, middle = a1 * b2 + a2 * b1, high = top + middle
    return Wide(high, (middle - (high - top)) + a2 * b2 + (a.high * b.low + a.low * b.high))


cdef inline Wide inverse(Wide a) noexcept nogil:
    """One Newton step from that of a double."""
    cdef Wide near = Wide(1 / a.high, 0)
    return minus(near, times(near, minus(times(a, near), Wide(1, 0))))


cdef inline double upper_half(double a) noexcept nogil:
    """Rounded to 26 bits, which leaves 26 and a sign."""
    cdef uint64_t bits
    memcpy(&bits, &a, sizeof(double))
    bits = (bits + (1 << 26)) >> 27 << 27
    memcpy(&a, &bits, sizeof(double))
    return a
