"""H = Σ w_i a_i a_iᵀ on some columns, for weights w that follow the rows' curvatures h.

Under a threshold τ, row i is sampled with the probability h_i / τ, and then weighs τ. So H is an
unbiased estimate of the Hessian, and is the Hessian itself for τ = 0. A row's random number never
changes, so the sample changes little while h and τ do. H is updated by the rows whose weights have
changed, if they are fewer than the sample.
"""

from libc.math cimport fabs

from tmacpy._native.memory cimport fill
from tmacpy._native.primitives cimport random_stream
from tmacpy._native.team cimport Task, cut

# A diagonal entry that updates bring down to this part of its size has lost too many digits.
cdef double CANCELLATION = 1e-2


cdef class HeldHessian:
    """The owner sets `matrix`."""

    def __cinit__(self, Team team not None, uint64_t seed):
        self.team, self.seed, self.cross = team, seed, CrossProducts(team)
        self.arena, self.by_columns = Arena(), Arena()

    cdef int take_columns(self, Indices columns) except -1 nogil:
        """The list must outlive its use."""
        if self.held == NULL:
            self.held = self.arena.doubles(self.matrix.n_rows)
            self.wanted = self.arena.doubles(self.matrix.n_rows)
            self.change = self.arena.doubles(self.matrix.n_rows)
            self.parts = self.team.parts_for(10.0 * self.matrix.n_rows)
            self.tallies = <Tally*>self.arena.take(self.parts, sizeof(Tally))
        self.columns, self.is_held = columns, False
        self.by_columns.rewind()
        self.H = self.by_columns.doubles(columns.count * columns.count)
        self.largest = self.by_columns.doubles(columns.count)
        return 0

    cdef void compare(
        self, const double* curvatures, double threshold, double slack
    ) noexcept nogil:
        """Finds the weights that are wanted, and sets `tally`.

        One that is within the part `slack` of the held weight counts as unchanged.
        """
        cdef int part
        self.curvatures, self.threshold, self.slack = curvatures, threshold, slack
        self.team.run(<Task>self._compare_rows, <void*>self, self.parts)
        self.tally = Tally(0, 0, 0, 0)
        for part in range(self.parts):
            self.tally.kept += self.tallies[part].kept
            self.tally.changed += self.tallies[part].changed
            self.tally.weight += self.tallies[part].weight
            self.tally.drift += self.tallies[part].drift

    cdef double rows_to_renew(self) noexcept nogil:
        return min(self.tally.changed, self.tally.kept) if self.is_held else self.tally.kept

    cdef int renew(self) except -1 nogil:
        """Brings H to the weights of the last comparison."""
        cdef Py_ssize_t count = self.columns.count
        if self.is_held and self.tally.changed < 0.8 * self.tally.kept:
            if self.apply_change():
                return 0
        self.cross.compute(self.matrix, self.columns, self.wanted, self.H, count)
        self.held, self.wanted = self.wanted, self.held
        fill(self.largest, count, 0)
        self.is_held = not self._has_cancelled()
        return 0

    cdef int apply_change(self) except -1 nogil:
        """Adds `change` to the held weights, and returns whether H is still accurate."""
        self.cross.add(self.matrix, self.columns, self.change, self.H, self.columns.count)
        self.matrix.simd.dense_axpy(self.matrix.n_rows, 1, self.change, self.held)
        self.is_held = not self._has_cancelled()
        return self.is_held

    cdef bint _has_cancelled(self) noexcept nogil:
        cdef Py_ssize_t k, count = self.columns.count
        for k in range(count):
            self.largest[k] = max(self.largest[k], self.H[k * count + k])
            if self.H[k * count + k] < CANCELLATION * self.largest[k]:
                return True
        return False

    cdef void _compare_rows(self, int part) noexcept nogil:
        cdef Py_ssize_t i, begin = cut(self.matrix.n_rows, part, self.parts)
        cdef Py_ssize_t changed = 0, kept = 0, end = cut(self.matrix.n_rows, part + 1, self.parts)
        cdef const double* h = self.curvatures
        cdef double* wanted = self.wanted
        cdef double threshold = self.threshold, slack = self.slack, weight = 0, drift = 0
        cdef double draw, change
        cdef bint counts
        for i in range(begin, end):
            wanted[i] = h[i]
            if threshold > 0:
                draw = <double><Py_ssize_t>(random_stream(self.seed, i) >> 11) * 2.0**-53
                wanted[i] = max(h[i], threshold) * (h[i] > draw * threshold)
            kept += wanted[i] > 0
            weight += wanted[i]
        if self.is_held:
            for i in range(begin, end):
                change = wanted[i] - self.held[i]
                counts = fabs(change) > slack * wanted[i]
                self.change[i] = change * counts
                changed += counts
                drift += fabs(change)
        self.tallies[part] = Tally(kept, changed, weight, drift)
