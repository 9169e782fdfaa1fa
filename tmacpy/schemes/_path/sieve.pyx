"""Finds the columns outside the working set with |a · θ| over their threshold, and reads few.

Each column remembers its product with the dual point θ_r of an earlier check. For θ = α θ_r + e,

    |a · θ| <= |α a · θ_r| + min(‖a‖₂ ‖e‖₂, ‖a‖₁ ‖e‖∞),

so the product is taken only where that bound is over the threshold. A column is not even looked at
while ‖a‖₁ ‖θ‖∞ is under it, as holds for most columns of text.
"""

from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport address, copy
from tmacpy._native.ranking cimport Ranked, select_ranked
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport column_cost, column_dot, indices_of
from tmacpy.operators.interface cimport weight_of

import numpy as np

cdef double ENTRIES_PER_REFERENCE = 40  # in each row; a reference costs a few passes over the rows
cdef Py_ssize_t ENTRIES_PER_LINE = 16  # of the cache, in single precision


cdef struct Norms:
    const Columns* matrix
    double* squares
    double* sizes
    int parts


cdef void add_norms(void* context, int part) noexcept nogil:
    cdef Norms* norms = <Norms*>context
    cdef Py_ssize_t j, count = norms.matrix.n_stored
    cdef double sums[2]
    for j in range(cut(count, part, norms.parts), cut(count, part + 1, norms.parts)):
        norms.matrix.simd.column_sums(norms.matrix, j, NULL, sums)
        norms.squares[j], norms.sizes[j] = sums[0], sums[1]


def column_norms(Matrix matrix not None, Team team not None):
    """‖a‖₂² of each column, and ‖a‖₁ or a bound on it."""
    if matrix.columns.row_stride:
        squares = matrix._column_squares(team)
        return squares, np.sqrt(matrix.shape[0] * squares)
    squares, sizes = np.empty((2, matrix.shape[1]))
    cdef Norms norms = Norms(
        &matrix.columns, <double*>address(squares), <double*>address(sizes),
        16 * team.parts_for(matrix.nnz) - 15,
    )
    with nogil:
        team.run(add_norms, &norms, norms.parts)
    return squares, sizes


cdef inline double largest_difference(
    const double* a, double factor, const double* b, Py_ssize_t count
) noexcept nogil:
    """‖a − factor · b‖∞, in four chains that need not wait for each other."""
    cdef double[4] most = [0, 0, 0, 0]
    cdef Py_ssize_t i, k
    for i in range(count // 4):
        for k in range(4):
            most[k] = max(most[k], fabs(a[4 * i + k] - factor * b[4 * i + k]))
    for i in range(count - count % 4, count):
        most[0] = max(most[0], fabs(a[i] - factor * b[i]))
    return max(most[0], most[1], most[2], most[3])


cdef class Sieve:
    """Column j has the threshold lam · ratio · weights[j]. Those with 0 are not its concern."""

    def __init__(self, Loss loss not None, weights, double ratio, norms, Team team not None):
        cdef Py_ssize_t count = loss.columns.n_stored, n_rows = loss.columns.n_rows
        self.loss, self.team, self.ratio, self.arena = loss, team, ratio, Arena()
        self.arrays = weights, norms
        self.weights = <const double*>address(weights)
        self.squares = <const double*>address(norms[0])
        self.sizes = <const double*>address(norms[1])
        self.awake = <Candidate*>self.arena.take(count, sizeof(Candidate))
        self.near = <Candidate**>self.arena.take(count, sizeof(Candidate*))
        self.admitted = <Candidate**>self.arena.take(count, sizeof(Candidate*))
        self.scratch = Arena()
        self.columns, self.scaled = loss.columns, self.arena.doubles(n_rows)
        self.columns.row_scales = NULL
        self.level = INFINITY
        if self.columns.row_stride:
            self.products, self.listed = Products(team), self.arena.indices(count)
            self.listed_products = self.arena.doubles(count)
        self.n_references = <Py_ssize_t>min(
            1 + loss.matrix.nnz / (ENTRIES_PER_REFERENCE * n_rows), <double>MOST_REFERENCES
        )
        self.references = self.arena.doubles(self.n_references * n_rows)

    cdef int check(self, const double* dual, double lam, double near) except -1 nogil:
        """Then `near` lists the columns over their threshold at lam, and those that seem to be
        over it at the smaller lam `near`.
        """
        cdef Py_ssize_t n_rows = self.loss.columns.n_rows
        cdef Py_ssize_t slot = self.checks % self.n_references
        cdef double energy = self.loss.columns.simd.dense_dot(n_rows, dual, dual)
        self._take(dual)
        self.lam, self.oldest, self.first_slot = lam, self.checks - self.n_references, slot
        self.whole = Split(0, sqrt(energy), largest_difference(dual, 0, dual, n_rows))
        if self.level * self.whole.largest > near:
            self._wake(near / self.whole.largest / 2)
        self.team.run(<Task>self._split, <void*>self, <int>min(self.checks, self.n_references))
        self.parts = 16 * self.team.parts_for(self.entries / 4.0) - 15
        self.team.run(<Task>self._check, <void*>self, self.parts)
        if self.columns.row_stride:
            self._check_by_rows()
        copy(self.references + slot * n_rows, dual, n_rows)
        self.energies[slot] = energy
        self.checks += 1
        self._find_near(near)
        return 0

    cdef void _find_near(self, double near) noexcept nogil:
        cdef Py_ssize_t k
        self.n_near = 0
        for k in range(self.n_awake):
            self.near[self.n_near] = &self.awake[k]
            self.n_near += fabs(self.awake[k].gradient) > near * self.awake[k].radius

    cdef double zeroing_lam(self) noexcept nogil:
        cdef double top = 0
        cdef Py_ssize_t k
        for k in range(self.n_near):
            top = max(top, fabs(self.near[k].gradient) / self.near[k].radius)
        return top

    cdef Py_ssize_t admit(self, double lam, Py_ssize_t most) except -1 nogil:
        cdef Py_ssize_t k, count = 0
        self.scratch.rewind()
        cdef Ranked* over = <Ranked*>self.scratch.take(self.n_near, sizeof(Ranked))
        for k in range(self.n_near):
            if fabs(self.near[k].gradient) > lam * self.near[k].radius:
                over[count] = Ranked(-fabs(self.near[k].gradient) / self.near[k].radius, k)
                count += 1
        self.has_left_out = count > most
        select_ranked(over, count, most)
        count = min(count, most)
        for k in range(count):
            self.admitted[k] = self.near[over[k].index]
        self._forget_admitted(count)
        return count

    cdef void _forget_admitted(self, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k, left = 0
        for k in range(count):
            self.admitted[k].radius = INFINITY  # so that no check finds it again
        for k in range(self.n_near):
            self.near[left] = self.near[k]
            left += self.near[k].radius < INFINITY
        self.n_near = left

    cdef void _take(self, const double* dual) noexcept nogil:
        cdef const double* scales = self.loss.columns.row_scales
        cdef Py_ssize_t i
        self.dual = self.operand = dual
        if scales != NULL:
            self.operand = self.scaled
            for i in range(self.columns.n_rows):
                self.scaled[i] = scales[i] * dual[i]

    cdef void _wake(self, double level) noexcept nogil:
        cdef Py_ssize_t j
        cdef double radius
        cdef const double* sizes = self.sizes
        cdef const double* weights = self.weights
        cdef double ratio = self.ratio, before = self.level
        for j in range(self.columns.n_stored):
            radius = ratio * weight_of(weights, j)
            if (level * radius < sizes[j]) & (sizes[j] <= before * radius):
                self._add_candidate(j, radius)
        self.level = level

    cdef void _add_candidate(self, Py_ssize_t j, double radius) noexcept nogil:
        self.awake[self.n_awake] = Candidate(
            j, radius, sqrt(self.squares[j]), self.sizes[j], 0, -MOST_REFERENCES - 1, 0
        )
        self.n_awake += 1
        self.entries += column_cost(&self.loss.columns, j)

    cdef void _split(self, int slot) noexcept nogil:
        cdef Py_ssize_t n_rows = self.loss.columns.n_rows
        cdef const double* reference = self.references + slot * n_rows
        cdef double energy = self.whole.length * self.whole.length
        cdef double along = self.loss.columns.simd.dense_dot(n_rows, self.dual, reference)
        cdef double factor = along / self.energies[slot] if self.energies[slot] > 0 else 0
        cdef double length = sqrt(max(energy - factor * along, 0.0) + 1e-12 * energy)
        self.splits[slot] = Split(factor, length, length)
        if self.loss.columns.offsets != NULL:
            self.splits[slot].largest = largest_difference(self.dual, factor, reference, n_rows)

    cdef void _check(self, int part) noexcept nogil:
        cdef Py_ssize_t k, end = cut(self.n_awake, part + 1, self.parts)
        cdef Candidate* awake = self.awake
        cdef double lam = self.lam
        if self.team.stopping():
            return
        for k in range(cut(self.n_awake, part, self.parts), end):
            if not estimate(self, &awake[k]) <= lam * awake[k].radius:
                renew(self, &awake[k])

    cdef int _check_by_rows(self) except -1 nogil:
        """Takes the products that `_check` has asked for; or all, if that costs about as much."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.n_awake):
            count += self.awake[k].reference == self.checks
        cdef bint takes_all = ENTRIES_PER_LINE * count > self.columns.n_stored
        count = 0
        for k in range(self.n_awake):
            if takes_all or self.awake[k].reference == self.checks:
                self.awake[k].reference, self.listed[count] = self.checks, self.awake[k].index
                count += 1
        self.products.multiply_transposed(
            &self.columns, indices_of(self.listed, count), self.operand, self.listed_products
        )
        count = 0
        for k in range(self.n_awake):
            if self.awake[k].reference == self.checks:
                self.awake[k].gradient = self.awake[k].known = self.listed_products[count]
                count += 1
        return 0

    cdef int check_near(self, const Columns* matrix, const double* dual) except -1 nogil:
        """Computes the gradients of the near columns alone, which `matrix` has."""
        cdef Py_ssize_t k, entries = 0
        if self.columns.row_stride:
            for k in range(self.n_near):
                self.listed[k] = self.near[k].index
            self.products.multiply_transposed(
                matrix, indices_of(self.listed, self.n_near), dual, self.listed_products
            )
            for k in range(self.n_near):
                self.near[k].gradient = self.listed_products[k]
            return 0
        for k in range(self.n_near if self.team.size > 1 else 0):
            entries += column_cost(&self.loss.columns, self.near[k].index)
        self._take(dual)
        self.parts = 4 * self.team.parts_for(entries) - 3
        self.team.run(<Task>self._check_near, <void*>self, self.parts)
        return 0

    cdef void _check_near(self, int part) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(cut(self.n_near, part, self.parts), cut(self.n_near, part + 1, self.parts)):
            self.near[k].gradient = column_dot(&self.columns, self.near[k].index, self.operand)
