"""Proximal Newton rounds for a loss plus MCP or SCAD, along a path.

From x = 0, a small penalty takes in every column that is correlated with a strong one, and a flat
penalty never drives those out again. So lam is c times too large at first, where all zeros rest,
and c falls to 1. After each check the driver picks a working set for a lower level, the goal. An
epoch goes there in small steps of c, with one round at each, and more at c = 1.

A round is one of `prox_newton_iteration`, on a surrogate from `concave_penalty`. The tangent always
lowers the objective, but converges only linearly. The parabola makes the round a Newton step of the
true problem. If it fails to lower the objective, it is taken back, and tangents follow for a while.
"""

from libc.math cimport INFINITY, fabs, sqrt

from tmacpy.linalg.interface cimport Indices, index_at, indices_of
from tmacpy.operators._proximable.bounded_net cimport NetTerm
from tmacpy.schemes._composite.prox_newton_iteration cimport NewtonIteration
from tmacpy.schemes._optimality.concave_penalty cimport ConcavePenalty
from tmacpy.schemes._optimality.concave_residual cimport ConcaveResidual
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes.interface cimport Coordinate, Iteration, Measures, Sweeps

cdef double FALL_PER_EPOCH = 0.3, FALL_PER_STEP = 0.8  # of c
cdef double HIGHEST_LEVEL = 1e100
cdef double HEADROOM = 10  # over the first level, while the unpenalized columns are fitted
cdef int MOST_ROUNDS = 8  # of an epoch, at the level 1
cdef int LONGEST_PAUSE = 8  # rounds
cdef int LEVEL_STEPS = 8  # of Newton's method, for the level of a group


cdef class ConcaveIteration(Iteration):
    """It drives `rounds`, whose penalty is the surrogate. Unless it `continues`, c is 1."""

    cdef NewtonIteration rounds
    cdef Objective objective
    cdef ConcavePenalty penalty
    cdef ConcaveResidual test
    cdef double tol, level, goal
    cdef double error  # the residual, or the length of the last round's step in its units
    cdef bint is_cold  # whether the start is 0
    cdef bint awaits_free  # whether unpenalized columns are to be fitted before the level falls
    cdef Py_ssize_t violations  # blocks at 0 that would move at the goal
    cdef int pause, next_pause  # rounds without parabolas: those left, and after the next failure

    def __init__(
        self, NewtonIteration rounds not None, ConcavePenalty penalty not None, double tol,
        bint continues,
    ):
        self.rounds, self.objective, self.penalty, self.tol = rounds, rounds.objective, penalty, tol
        self.update, self.survey, self.size = rounds.update, rounds.survey, rounds.size
        self.solution, self.has_model, self.descends = rounds.solution, True, True
        self.level, self.next_pause = HIGHEST_LEVEL if continues else 1, 1
        self.is_cold = not self.solution[: self.objective.loss.columns.n_stored].any()
        self.test = ConcaveResidual(penalty, tol)
        self.attach(self.test)
        rounds.tol = 0  # which is for a gap

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t block
        self.rounds.prepare()
        self.survey.reach = INFINITY  # no zero is safe to drop
        if self.level > 1 and self.is_cold:
            for block in range(self.size - self.objective.intercepts):
                self.awaits_free |= self.survey.live[block].radius <= 0
        return Iteration.prepare(self)

    # The levels

    cdef int measure(self, Measures* measures) except -1 nogil:
        Iteration.measure(self, measures)
        if self.level > 1:
            self._set_goal()
        else:
            self.goal = 1
        self._survey_at_goal()
        if self.level > 1 and not measures.unbounded:
            measures.merit = self._value(indices_of(NULL, self.size))
        return 0

    cdef void _set_goal(self) noexcept nogil:
        cdef double resting = 0, slope, excess, radius
        cdef Py_ssize_t block
        for block in range(self.size):
            if self.survey.x[block] != 0 or self.survey.live[block].radius <= 0:
                continue
            radius = self.penalty.radius(block)
            for _ in range(LEVEL_STEPS):  # the excess is convex in c, so no step goes too far
                excess, slope = self._excess(block, resting)
                if not excess > resting * radius * (1 + 1e-6):
                    break
                resting = min(
                    resting + (excess - resting * radius) / (radius + slope), HIGHEST_LEVEL
                )
        if self.awaits_free:
            self.level = self.goal = max(1.0, HEADROOM * resting)
        else:
            self.level = max(1.0, min(self.level, resting))
            self.goal = max(1.0, min(FALL_PER_STEP * self.level, FALL_PER_EPOCH * resting))

    cdef (double, double) _excess(self, Py_ssize_t block, double level) noexcept nogil:
        """‖(|∇f| − c l1)₊ / s‖, which a block's radius must bear at 0; and its fall with c."""
        cdef Indices members = self.penalty.members(block)
        cdef double excess, scale = 1, squares = 0, slope = 0
        cdef Py_ssize_t j, k
        for k in range(members.count):
            j = members.items[k]
            if (excess := self._pull(j) - level * self.penalty.terms[j].l1) > 0:
                if members.count == 1:
                    return excess, self.penalty.terms[j].l1
                scale = self.penalty.groups.scales[j]
                squares += (excess / scale) ** 2
                slope += excess / scale * (self.penalty.terms[j].l1 / scale)
        if squares == 0:
            return 0, 0
        return sqrt(squares), slope / sqrt(squares)

    cdef double _pull(self, Py_ssize_t j) noexcept nogil:
        """|∂f/∂x_j|, unless it presses 0 against a bound."""
        cdef const NetTerm* term = &self.penalty.terms[j]
        cdef double gradient = self.test.gradient[j]
        return 0 if (term.lower if gradient > 0 else term.upper) == 0 else fabs(gradient)

    cdef void _survey_at_goal(self) noexcept nogil:
        cdef Coordinate* each
        cdef Py_ssize_t block, j
        self.violations = 0
        for block in range(self.size):
            each = &self.survey.live[block]
            if each.radius <= 0:
                continue
            if self.penalty.radius(block) > 0:
                each.radius = self.goal * self.penalty.radius(block)
                each.gradient = self._excess(block, self.goal)[0]
            else:
                j = self.penalty.members(block).items[0]
                each.radius, each.gradient = self.goal * self.penalty.terms[j].l1, self._pull(j)
            self.violations += self.survey.x[block] == 0 and each.gradient > each.radius

    # The rounds

    cdef int solve_subproblem(self, Indices blocks, Sweeps sweeps) except -1 nogil:
        cdef Py_ssize_t k, zeros = 0
        if self.test.is_stuck():
            return 0
        for k in range(blocks.count):
            zeros += self.survey.x[index_at(blocks, k)] == 0
        self.awaits_free = False
        self.error = self.test.residual
        while True:
            self.level = max(self.goal, FALL_PER_STEP * self.level)
            self._round(blocks, sweeps)
            if self.level == self.goal or sweeps.stopping():
                break
        if self.level == 1 and self.violations <= zeros:  # this working set may be the last
            for _ in range(MOST_ROUNDS - 1):
                if (self.error <= self.tol and not self.test.is_unbalanced) or sweeps.stopping():
                    break
                self._round(blocks, sweeps)
        return 0

    cdef int _round(self, Indices blocks, Sweeps sweeps) except -1 nogil:
        cdef Indices places = blocks
        cdef Py_ssize_t k
        cdef bint is_curved = False
        self.objective.rebuild()
        cdef double movement = 0, start = self._value(blocks)
        self.penalty.touch(blocks, self.level)
        self.rounds.own_measures.gap = self.rounds.own_measures.residual = min(self.error, 0.9)
        self.rounds.open_round(&places)
        if sweeps.stopping():  # which leaves the model incomplete
            return 0
        if self.pause > 0:
            self.pause -= 1
        else:
            is_curved = self.penalty.curve(blocks, self.level, self.rounds.inner.steps)
        self.rounds._minimize_model(places, sweeps)
        self.rounds.close_round()
        for k in range(self.rounds.inner.size):
            movement += (
                self.objective.x[index_at(self.rounds.penalty.coordinates, k)]
                - self.rounds.center[k]
            ) ** 2 / self.rounds.inner.steps[k]
        cdef double end = self._value(blocks)
        if is_curved and not (movement > 0 and end <= start + self.rounds._rounding_of(start)):
            self.pause, self.next_pause = self.next_pause, min(2 * self.next_pause, LONGEST_PAUSE)
            return self.rounds._move_to(0)
        if is_curved:
            self.next_pause = 1
        self.error = sqrt(movement / (2 * end)) if movement > self.update.noise and end > 0 else 0
        return 0

    cdef double _value(self, Indices blocks) noexcept nogil:
        """The true objective at the current level."""
        return self.objective.loss_value + self.penalty.value(blocks, self.level)

    cdef int settle(self) except -1 nogil:
        self.penalty.touch(indices_of(NULL, self.size), 1)
        return self.rounds.settle()
