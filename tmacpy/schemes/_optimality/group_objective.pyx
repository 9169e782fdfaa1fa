"""f(x) + g(x) for a penalty with groups, as the parts for a separable one need it.

For any shares u with ‖u_G‖ <= 1, radius ‖s x_G‖ >= radius Σ u_j s_j |x_j|. So a weighted ℓ1 norm is
a minorant of the group norms, and its conjugate lies above theirs. The gap of the groups is at most
that of the minorant, plus the difference of the two at x. Each check fits u to the gradient, so
that the two conjugates agree there. The gap is then the usual one, with all its rules for rounding.

Screening and working sets get a survey in which each group is a coordinate. A group rests at 0
while ‖(|G| − l1)₊ / s‖ is at most its radius.
"""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from tmacpy._native.memory cimport address, fill
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.bounded_net cimport BoundedNet, is_near
from tmacpy.operators._proximable.group_net cimport fit_shares

cdef double ROUNDING = 1e-13  # of G_j, over its bound by Cauchy-Schwarz
cdef double SLIGHT = 1e-6  # a share whose square does not count


cdef class GroupObjective(Objective):
    """Its `penalty` is the separable part alone, but `penalty_value` is the whole."""

    def __init__(self, loss, GroupNet penalty not None, x, team):
        super().__init__(loss, penalty.net, x, team)
        self.groups = penalty.with_free(self.intercepts)
        self.minorant = BoundedNet(self.loss.size, *self.groups.net.table.T)
        self.minorant_terms = (<BoundedNet>self.minorant).terms
        self.labels = <const Py_ssize_t*>address(self.groups.labels)
        self.surveyed_groups = self.by_groups.count = self.groups.count
        self.by_groups.live = <Coordinate*>self.arena.take(self.groups.count, sizeof(Coordinate))
        self.by_groups.x = self.norms = self.arena.doubles(self.groups.count)
        self.places = self.arena.indices(self.loss.size)
        self.members = <Member*>self.arena.take(self.groups.largest, sizeof(Member))

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t g, j
        Objective.prepare(self)
        for j in range(self.loss.size):
            self.places[j] = j
        cdef double* sums = self.arena.doubles(self.loss._width)
        for g in range(self.groups.count):
            self._open_group(g, sums)
        self.by_groups.scale, self.by_groups.reach = 1, 0
        return 0

    cdef void _open_group(self, Py_ssize_t g, double* sums) noexcept nogil:
        """Its norm bounds that of A_G / s: Frobenius's in each output, as they share no rows."""
        cdef Indices group = self.groups.group(g)
        cdef Coordinate* whole = &self.by_groups.live[g]
        cdef Coordinate* each
        cdef Py_ssize_t j, k
        whole[0] = self.survey.live[group.items[0]]
        whole.index = g
        if self.groups.radii[g] == 0:
            return
        whole.radius, whole.norm, whole.gradient = self.groups.radii[g], 0, INFINITY
        fill(sums, self.loss._width, 0)
        for k in range(group.count):
            j = group.items[k]
            each = &self.survey.live[j]
            sums[j % self.loss._width] += (each.norm / self.groups.scales[j]) ** 2
            whole.norm = max(whole.norm, sums[j % self.loss._width])
            if each.radius < 0:
                whole.radius = -1
            else:  # so that it does not pass for a free coordinate
                each.radius += self.groups.radii[g] * self.groups.scales[j] / sqrt(group.count)
        whole.norm = sqrt(whole.norm)

    cdef int evaluate(self) except -1 nogil:
        cdef Py_ssize_t g, j, k
        fill(self.norms, self.groups.count, 0)
        for k in range(self.support_size):
            j = self.support[k]
            g = self.labels[j]
            if self.norms[g] == 0:  # one that underflows must still count as nonzero
                self.norms[g] = max(self.groups.norm(g, self.x, False), 1e-300)
                self.penalty_value += self.groups.radii[g] * self.norms[g]
        return Objective.evaluate(self)

    cdef double fit_minorant(self) noexcept nogil:
        cdef double slack = 0
        cdef Py_ssize_t k
        for k in range(self.by_groups.count):
            if self.groups.radii[self.by_groups.live[k].index] > 0:
                slack += self._fit_group(&self.by_groups.live[k])
        return slack

    cdef double _fit_group(self, Coordinate* whole) noexcept nogil:
        """Sets the group's gradient, and its minorant. Returns what that lacks at x."""
        cdef Py_ssize_t j, k, g = whole.index
        cdef Indices group = self.groups.group(g)
        cdef Member* member
        cdef Coordinate* each
        cdef double added, radius = self.groups.radii[g], reached = 0
        self.groups.describe(g, 1, self.members)
        for k in range(group.count):
            j, member = group.items[k], &self.members[k]
            member.pull = self._pull_on(j, member)
            if not self.groups.is_plain and member.term.l2 == 0:
                if not is_near(member.term.lower, self.x[j]):
                    member.term.lower = -INFINITY
                if not is_near(member.term.upper, self.x[j]):
                    member.term.upper = INFINITY
        whole.gradient = fit_shares(self.members, group.count, radius, self.groups.is_plain)
        for k in range(group.count):
            j, member = group.items[k], &self.members[k]
            added = radius * member.share * member.scale
            reached += added * fabs(self.x[j])
            self.minorant_terms[j].l1 = member.term.l1 + added
            each = &self.survey.live[self.places[j]]
            if each.radius >= 0:
                each.radius = member.term.l1 + added
        return radius * self.norms[g] - reached

    cdef double _pull_on(self, Py_ssize_t j, const Member* member) noexcept nogil:
        """−G_j. That of a huge column is mostly rounding, and would take the others' shares. So it
        gets the penalty's derivative instead, and the gap's rules for rounding see to the rest.
        """
        cdef const Coordinate* each = &self.survey.live[self.places[j]]
        cdef double size = fabs(self.x[j]), pull
        cdef double radius = self.groups.radii[self.labels[j]] * member.scale
        if size == 0 or radius * size > SLIGHT * self.penalty_value:
            return -each.gradient
        cdef double noise = ROUNDING * each.norm * sqrt(self.loss_at_zero)
        pull = radius * member.scale * size / self.norms[self.labels[j]]
        pull = copysign(pull + member.term.l1 + member.term.l2 * size, self.x[j])
        if SLIGHT * radius < fabs(pull + each.gradient) < noise:
            return pull
        return -each.gradient

    cdef bint is_grouped(self, Py_ssize_t j) noexcept nogil:
        return self.groups.radii[self.labels[j]] > 0

    cdef double group_sensitivity(self) noexcept nogil:
        cdef double radius, largest = 0
        cdef Py_ssize_t k
        for k in range(self.by_groups.count):
            if (radius := self.groups.radii[self.by_groups.live[k].index]) > 0:
                largest = max(largest, self.by_groups.live[k].norm / radius)
        return largest

    cdef void close_survey(self) noexcept nogil:
        cdef Coordinate* whole
        cdef Py_ssize_t j, k
        Objective.close_survey(self)
        self.by_groups.scale, self.by_groups.reach = self.survey.scale, self.survey.reach
        for k in range(self.by_groups.count):
            whole = &self.by_groups.live[k]
            if self.groups.radii[whole.index] == 0:
                j = self.groups.group(whole.index).items[0]
                whole.gradient = self.survey.live[self.places[j]].gradient

    cdef void follow_screening(self) noexcept nogil:
        cdef Py_ssize_t j, k, kept = 0
        if self.by_groups.count == self.surveyed_groups:
            return
        cdef Py_ssize_t* is_live = self.picks  # by group
        for k in range(self.survey.count):
            is_live[self.labels[self.survey.live[k].index]] = False
        for k in range(self.by_groups.count):
            is_live[self.by_groups.live[k].index] = True
        for k in range(self.survey.count):
            j = self.survey.live[k].index
            if is_live[self.labels[j]]:
                self.survey.live[kept], self.places[j] = self.survey.live[k], kept
                kept += 1
        self.survey.count, self.surveyed_groups = kept, self.by_groups.count
