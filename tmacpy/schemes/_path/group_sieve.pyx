"""Finds the groups outside the working set with ‖(|Aᵀθ| − lam l1)₊ / s‖ over lam times their radius.

Bounds on single columns add up to too much for a group, so a check reads all that are outside.
"""

from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport address
from tmacpy._native.ranking cimport Ranked, sort_ranked
from tmacpy.linalg._products cimport Products
from tmacpy.linalg.interface cimport Indices, indices_of
from tmacpy.operators._proximable.group_net cimport GroupNet, Member
from tmacpy.schemes._path.sieve cimport Candidate, Sieve
from tmacpy.schemes._path.working_group_penalty cimport zeroing_lam_of

cdef int LEAST_INTAKE = 8  # groups


cdef class GroupSieve(Sieve):
    """`awake`, `near` and `admitted` hold whole groups, each with its members in order."""

    cdef GroupNet groups
    cdef const Py_ssize_t* labels
    cdef Member* members

    def __init__(self, loss, GroupNet groups not None, team):
        super().__init__(loss, None, 1, (None, None), team)
        cdef Indices group
        cdef Py_ssize_t g, j, k, count = groups.size
        self.groups, self.labels = groups, <const Py_ssize_t*>address(groups.labels)
        self.members = <Member*>self.arena.take(groups.largest, sizeof(Member))
        self.products, self.listed = Products(team), self.arena.indices(count)
        self.listed_products = self.arena.doubles(count)
        for g in range(groups.count):
            group = groups.group(g)
            for k in range(group.count):
                j = group.items[k]
                if groups.radii[g] > 0 or 0 < groups.net.terms[j].l1 < INFINITY:
                    self.awake[self.n_awake] = Candidate(j, groups.net.terms[j].l1, 0, 0, 0, 0, 0)
                    self.n_awake += 1

    cdef int check(self, const double* dual, double lam, double near) except -1 nogil:
        cdef Py_ssize_t k, size, first = 0, count = 0
        for k in range(self.n_awake):
            if self.awake[k].radius < INFINITY:
                self.near[count], self.listed[count] = &self.awake[k], self.awake[k].index
                count += 1
        self.products.multiply_transposed(
            &self.loss.columns, indices_of(self.listed, count), dual, self.listed_products
        )
        for k in range(count):
            self.near[k].gradient = self.listed_products[k]
        self.n_near = 0
        while first < count:
            size = self._size_at(first)
            if self._pressure(first, near) > 1:
                for k in range(first, first + size):
                    self.near[self.n_near] = self.near[k]
                    self.n_near += 1
            first += size
        return 0

    cdef inline Py_ssize_t _size_at(self, Py_ssize_t first) noexcept nogil:
        """Of the group that begins at near[first]."""
        return self.groups.group(self.labels[self.near[first].index]).count

    cdef double _pressure(self, Py_ssize_t first, double lam) noexcept nogil:
        """Its gradient over its threshold."""
        cdef const Candidate* each = self.near[first]
        cdef double excess, squares = 0, radius = self.groups.radii[self.labels[each.index]]
        cdef Py_ssize_t k
        if radius == 0:
            return fabs(each.gradient) / (lam * each.radius)
        for k in range(self._size_at(first)):
            excess = max(fabs(each[k].gradient) - lam * each[k].radius, 0.0)
            squares += (excess / self.groups.scales[each[k].index]) ** 2
        return sqrt(squares) / (lam * radius)

    cdef double zeroing_lam(self) noexcept nogil:
        cdef double top = 0
        cdef Py_ssize_t g, k, size, first = 0
        while first < self.n_near:
            g, size = self.labels[self.near[first].index], self._size_at(first)
            if self.groups.radii[g] == 0:
                top = max(top, self._pressure(first, 1))
            elif top == 0 or self._pressure(first, top) > 1:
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
            if (pressure := self._pressure(first, lam)) > 1:
                over[n_over] = Ranked(-pressure, first)
                n_over += 1
            first += self._size_at(first)
        sort_ranked(over, n_over)
        self.has_left_out = False
        for g in range(n_over):
            if count >= most and g >= LEAST_INTAKE:
                self.has_left_out = True
                break
            for k in range(self._size_at(over[g].index)):
                self.admitted[count] = self.near[over[g].index + k]
                count += 1
        self._forget_admitted(count)
        return count
