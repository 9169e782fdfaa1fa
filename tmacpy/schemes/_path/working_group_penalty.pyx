"""lam times a penalty with groups and no bounds, on a working set of whole groups; and its gap."""

from libc.math cimport fabs, sqrt

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators._proximable.group_net cimport fit_shares
from tmacpy.operators.interface cimport Piece
from tmacpy.schemes._path.penalty cimport Term, term_at
from tmacpy.schemes._path.working_gap cimport Point, WorkingGap

import numpy as np

cdef int BISECTIONS = 50


cdef double zeroing_lam_of(const Member* members, Py_ssize_t count, double radius) noexcept nogil:
    """The root of ‖(|G| − lam l1)₊ / s‖ = lam radius, whose left side falls."""
    cdef double low = 0, lam = 0, high = 0, excess, squares
    cdef Py_ssize_t k
    cdef bint is_sparse = False
    for turn in range(BISECTIONS):
        squares = 0
        for k in range(count):
            excess = max(fabs(members[k].pull) - lam * members[k].term.l1, 0.0)
            squares += (excess / members[k].scale) ** 2
            is_sparse |= members[k].term.l1 > 0
        if turn == 0:
            high = sqrt(squares) / radius
        elif sqrt(squares) > lam * radius:
            low = lam
        else:
            high = lam
        if not is_sparse:
            break
        lam = (low + high) / 2
    return high


cdef class WorkingGroupPenalty(WorkingPenalty):
    """Its methods for single coordinates see the separable part alone."""

    def __init__(self, GroupNet penalty not None, Py_ssize_t size):
        super().__init__(penalty.net, size)
        self.groups = penalty.with_free(1)
        self.labels = <const Py_ssize_t*>address(self.groups.labels)
        self.chosen = self.arena.indices(self.groups.count)
        self.starts = self.arena.indices(self.groups.count + 1)
        self.radii = self.arena.doubles(size)
        self.members = <Member*>self.arena.take(self.groups.largest, sizeof(Member))
        self.starts[0] = 0

    def first_columns(self, Py_ssize_t count, bint takes_all):
        labels = self.groups.labels[:count]
        if takes_all:
            return np.argsort(labels, kind="stable")
        has_threshold = (self.groups.radius_array[labels] > 0) | (self.whole.table[:, 0] > 0)
        return np.flatnonzero(~has_threshold)

    cdef void place(self, Py_ssize_t k, Py_ssize_t j) noexcept nogil:
        """The members of a group must come in their order."""
        WorkingPenalty.place(self, k, j)
        j = j if j >= 0 else self.groups.starts[self.groups.count] - 1
        cdef Py_ssize_t g = self.labels[j]
        if self.count == 0 or self.chosen[self.count - 1] != g:
            self.chosen[self.count] = g
            self.count += 1
        self.starts[self.count] = k + 1
        self.radii[k] = self.groups.radii[g] * self.groups.scales[j]

    cdef int show(self, WorkingGroups layout) except -1 nogil:
        if layout.chosen.count != self.count:
            layout.choose(indices_of(self.chosen, self.count), 1)
        layout.factor = self.lam
        return 0

    cdef double total(self, const double* x, Py_ssize_t count) noexcept nogil:
        cdef double norms = 0
        cdef Py_ssize_t g
        for g in range(self.count):
            norms += self.groups.radii[self.chosen[g]] * self.groups.norm(
                self.chosen[g], x + self.starts[g], True
            )
        return WorkingPenalty.total(self, x, count) + self.lam * norms

    cdef Term lone_term(self, Py_ssize_t k) noexcept nogil:
        cdef Term term = term_at(self, k)
        term.radius += self.lam * self.radii[k]
        return term

    cdef void find_pieces(self, const double* x, Py_ssize_t count, Piece* out) noexcept nogil:
        """A norm stands as the quadratic ‖s y‖² / 2 ‖s x‖, which has its gradient at x."""
        cdef double norm, radius
        cdef Py_ssize_t g, k
        WorkingPenalty.find_pieces(self, x, count, out)
        for g in range(self.count):
            if self.starts[g] >= count or (radius := self.groups.radii[self.chosen[g]]) == 0:
                continue
            norm = self.groups.norm(self.chosen[g], x + self.starts[g], True)
            for k in range(self.starts[g], self.starts[g + 1]):
                if norm == 0:
                    out[k] = Piece(0, 0, 0, 0)
                else:
                    out[k].curvature += self.lam * self.radii[k] * (self.radii[k] / radius) / norm

    cdef double zeroing_lam(self, const double* gradient, Py_ssize_t count) noexcept nogil:
        cdef double radius, top = 0
        cdef Py_ssize_t g, k, first, size
        for g in range(self.count):
            first, size = self.starts[g], self.starts[g + 1] - self.starts[g]
            if (radius := self.groups.radii[self.chosen[g]]) > 0:
                self.groups.describe(self.chosen[g], 1, self.members)
                for k in range(size):
                    self.members[k].pull = gradient[first + k]
                top = max(top, zeroing_lam_of(self.members, size, radius))
            elif self.terms[first].radius > 0:
                top = max(top, fabs(gradient[first]) / self.terms[first].radius)
        return top


cdef class WorkingGroupGap(WorkingGap):
    """That of a separable minorant, as in `group_objective`."""

    cdef WorkingGroupPenalty whole

    def __init__(self, rows, WorkingGroupPenalty penalty not None):
        super().__init__(rows, WorkingPenalty(penalty.whole, penalty.groups.size))
        self.whole = penalty

    cdef double at(
        self, Point point, Py_ssize_t count, const double* norms, double error
    ) except? -1 nogil:
        cdef Member* members = self.whole.members
        cdef Term* terms = self.terms.terms
        cdef double added, radius, slack = 0, lam = self.whole.lam
        cdef Py_ssize_t g, k, name, first, size
        for k in range(count):
            terms[k] = term_at(self.whole, k)
        for g in range(self.whole.count):
            name, first = self.whole.chosen[g], self.whole.starts[g]
            size, radius = self.whole.starts[g + 1] - first, lam * self.whole.groups.radii[name]
            if radius == 0:
                continue
            self.whole.groups.describe(name, lam, members)
            for k in range(size):
                members[k].pull = fabs(point.gradient[first + k]) + error * norms[first + k]
            fit_shares(members, size, radius, self.whole.groups.is_plain)
            slack += radius * self.whole.groups.norm(name, point.x + first, True)
            for k in range(size):
                added = radius * members[k].share * members[k].scale
                terms[first + k].radius += added
                slack -= added * fabs(point.x[first + k])
        cdef double gap = WorkingGap.at(self, point, count, norms, error)
        self.penalty_value += slack
        self.movement += max(slack, 0.0)
        return gap + slack
