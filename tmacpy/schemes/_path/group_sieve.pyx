"""Finds the groups outside the working set with ‖(|Aᵀθ| − lam l1)₊ / s‖ over lam times the radius.

A group's products are taken only where the bounds of `sieve` on its columns allow that.
"""

from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport address
from tmacpy._native.ranking cimport Ranked, sort_ranked
from tmacpy._native.team cimport cut
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.group_net cimport GroupNet, Member
from tmacpy.schemes._path.sieve cimport Candidate, Sieve, estimate, renew
from tmacpy.schemes._path.working_group_penalty cimport zeroing_lam_of

cdef int LEAST_INTAKE = 8  # groups


cdef class GroupSieve(Sieve):
    """`awake`, `near` and `admitted` hold whole groups, each with its members in order."""

    cdef GroupNet groups
    cdef const Py_ssize_t* labels
    cdef Member* members
    cdef Py_ssize_t* starts  # of the groups in `awake`
    cdef Py_ssize_t n_groups

    def __init__(self, loss, GroupNet groups not None, norms, team):
        super().__init__(loss, None, 1, norms, team)
        cdef Indices group
        cdef Py_ssize_t g, j, k
        self.groups, self.labels = groups, <const Py_ssize_t*>address(groups.labels)
        self.members = <Member*>self.arena.take(groups.largest, sizeof(Member))
        self.starts, self.level = self.arena.indices(groups.count + 1), 0
        self.starts[0] = 0
        for g in range(groups.count):
            group = groups.group(g)
            if groups.radii[g] > 0 or 0 < groups.net.terms[group.items[0]].l1 < INFINITY:
                for k in range(group.count):
                    j = group.items[k]
                    self._add_candidate(j, groups.net.terms[j].l1)
                self.n_groups += 1
                self.starts[self.n_groups] = self.n_awake

    cdef void _check(self, int part) noexcept nogil:
        cdef Py_ssize_t g, k, end = cut(self.n_groups, part + 1, self.parts)
        cdef Candidate* each
        cdef double excess, radius, squares
        if self.team.stopping():
            return
        for g in range(cut(self.n_groups, part, self.parts), end):
            each, squares = &self.awake[self.starts[g]], 0
            if each.radius == INFINITY:
                continue
            radius = self.lam * self.groups.radii[self.labels[each.index]]
            for k in range(self.starts[g + 1] - self.starts[g]):
                excess = max(estimate(self, &each[k]) - self.lam * each[k].radius, 0.0)
                squares += (excess / self.groups.scales[each[k].index]) ** 2
            if not sqrt(squares) <= radius:
                for k in range(self.starts[g + 1] - self.starts[g]):
                    renew(self, &each[k])

    cdef void _find_near(self, double near) noexcept nogil:
        cdef Py_ssize_t g, k
        cdef Candidate* first
        self.n_near = 0
        for g in range(self.n_groups):
            first = &self.awake[self.starts[g]]
            if first.radius < INFINITY and self._pressure(first, near) > 1:
                for k in range(self.starts[g], self.starts[g + 1]):
                    self.near[self.n_near] = &self.awake[k]
                    self.n_near += 1

    cdef inline Py_ssize_t _size_of(self, const Candidate* first) noexcept nogil:
        cdef Py_ssize_t g = self.labels[first.index]
        return self.groups.starts[g + 1] - self.groups.starts[g]

    cdef double _pressure(self, const Candidate* first, double lam) noexcept nogil:
        """The gradient over the threshold, of the group with this first member."""
        cdef double excess, squares = 0, radius = self.groups.radii[self.labels[first.index]]
        cdef Py_ssize_t k
        if radius == 0:
            return fabs(first.gradient) / (lam * first.radius)
        for k in range(self._size_of(first)):
            excess = max(fabs(first[k].gradient) - lam * first[k].radius, 0.0)
            squares += (excess / self.groups.scales[first[k].index]) ** 2
        return sqrt(squares) / (lam * radius)

    cdef double zeroing_lam(self) noexcept nogil:
        cdef double top = 0
        cdef Py_ssize_t g, k, size, first = 0
        while first < self.n_near:
            g, size = self.labels[self.near[first].index], self._size_of(self.near[first])
            if self.groups.radii[g] == 0:
                top = max(top, self._pressure(self.near[first], 1))
            elif top == 0 or self._pressure(self.near[first], top) > 1:
                self.groups.describe(g, 1, self.members)
                for k in range(size):
                    self.members[k].pull = self.near[first + k].gradient
                top = max(top, zeroing_lam_of(self.members, size, self.groups.radii[g]))
            first += size
        return top

    cdef Py_ssize_t admit(self, double lam, Py_ssize_t most) except -1 nogil:
        cdef Py_ssize_t g, k, n_over = 0, first = 0, count = 0
        cdef double pressure
        self.scratch.rewind()
        cdef Ranked* over = <Ranked*>self.scratch.take(self.n_near, sizeof(Ranked))
        while first < self.n_near:
            if (pressure := self._pressure(self.near[first], lam)) > 1:
                over[n_over] = Ranked(-pressure, first)
                n_over += 1
            first += self._size_of(self.near[first])
        sort_ranked(over, n_over)
        self.has_left_out = False
        for g in range(n_over):
            if count >= most and g >= LEAST_INTAKE:
                self.has_left_out = True
                break
            for k in range(self._size_of(self.near[over[g].index])):
                self.admitted[count] = self.near[over[g].index + k]
                count += 1
        self._forget_admitted(count)
        return count
