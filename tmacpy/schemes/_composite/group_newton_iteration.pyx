"""The rounds of `prox_newton_iteration`, for a penalty with groups.

To the driver, each group is one coordinate: it screens groups, picks a working set of them, and has
the agents take `group_update`'s steps. The model and the line search see their members.
"""

from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.group_net cimport GroupNet, Member, solve_group
from tmacpy.schemes._composite.group_cg cimport GroupCG
from tmacpy.schemes._composite.group_update cimport GroupUpdate
from tmacpy.schemes._composite.prox_newton_iteration cimport NewtonIteration
from tmacpy.schemes._composite.working_groups cimport WorkingGroups
from tmacpy.schemes._optimality.group_objective cimport GroupObjective
from tmacpy.schemes.interface cimport Coordinate, Measures


cdef class GroupNewtonIteration(NewtonIteration):
    cdef GroupObjective whole
    cdef WorkingGroups groups

    def __init__(self, loss, GroupNet penalty not None, x, settings):
        self.whole = GroupObjective(loss, penalty, x, settings.team)
        super().__init__(loss, penalty.net, x, settings, self.whole)
        self.survey, self.size = &self.whole.by_groups, self.whole.groups.count
        self.groups = WorkingGroups(self.whole.groups)
        self.update = self.inner = GroupUpdate(self.model, self.penalty)
        self.inner.use(self.groups, loss)
        self.inner.cache_size = self.model.image_size
        self.conjugate_gradients = GroupCG(self.model, self.penalty, settings.team, self.groups)

    cdef int measure(self, Measures* measures) except -1 nogil:
        self.whole.follow_screening()
        return NewtonIteration.measure(self, measures)

    cdef int _build_model(self, Indices working_set) except -1 nogil:
        self.groups.choose(working_set, self.penalty.factor)
        NewtonIteration._build_model(self, self.groups.coordinates)
        self.inner.names = working_set
        return 0

    cdef double _penalty_change(self) noexcept nogil:
        cdef double total = NewtonIteration._penalty_change(self)
        cdef Py_ssize_t g
        for g in range(self.groups.chosen.count):
            total += self.groups.radius(g) * (
                self.groups.norm(g, self.inner.x) - self.groups.norm(g, self.center)
            )
        return total

    cdef int settle(self) except -1 nogil:
        """Takes the entries of each nonzero group that a safe step would put at 0 or at a bound."""
        cdef Py_ssize_t g, k
        cdef bint has_moved = False
        self.whole.follow_screening()
        self.whole.rebuild()
        for k in range(self.survey.count):
            g = self.survey.live[k].index
            if self.whole.norms[g] > 0 and self._kinks_of(g, self.whole.surveyed):
                has_moved |= self._move_to_kinks(g)
        self.whole.current = not has_moved
        return has_moved

    cdef bint _kinks_of(self, Py_ssize_t g, bint from_survey) noexcept nogil:
        """Whether there are such entries. The members get them, and the others from x."""
        cdef Indices group = self.whole.groups.group(g)
        cdef Member* members = self.whole.members
        cdef Member* each
        cdef const Coordinate* coordinate
        cdef Py_ssize_t j, k
        cdef bint found = False
        self.whole.groups.describe(g, 1, members)
        for k in range(group.count):
            j, each = group.items[k], &members[k]
            coordinate = &self.whole.survey.live[self.whole.places[j]]
            each.metric = max(group.count * coordinate.norm * coordinate.norm, 1e-300)
            each.pull = each.metric * self.whole.x[j]
            if from_survey:
                each.pull -= coordinate.gradient
            else:
                each.pull -= self.whole.loss.partial(&self.whole.cache, j)
        solve_group(members, group.count, self.whole.groups.radii[g])
        for k in range(group.count):
            j, each = group.items[k], &members[k]
            if each.value not in (0, each.term.lower, each.term.upper):
                each.value = self.whole.x[j]
            found |= each.value != self.whole.x[j]
        return found

    cdef bint _move_to_kinks(self, Py_ssize_t g) noexcept nogil:
        cdef Indices group = self.whole.groups.group(g)
        cdef Py_ssize_t j, k
        cdef double value
        if not self._kinks_of(g, False):
            return False
        for k in range(group.count):
            j, value = group.items[k], self.whole.members[k].value
            self.whole.loss.move(&self.whole.cache, j, value - self.whole.x[j])
            self.whole.x[j] = value
        return True
