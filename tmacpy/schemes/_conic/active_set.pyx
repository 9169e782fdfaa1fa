"""Newton steps on the active constraints of an LP or QP, from a near point. There are two kinds.

An exchange solves the `active_system`, and then changes the sides of all limits that its solution
contradicts. That is the primal-dual active set method of Hintermüller, Ito and Kunisch (2002). It
is quick after a change of the program's vectors, but it can go round in circles.

The proximal method of multipliers cannot. With S = (I; A), and in units where the weight is 1, it
minimizes f(x) + ‖x − center‖² / (2 ρ) + ρ dist²(S x + y / ρ, limits) / 2 by semismooth Newton steps
with an exact line search. ADMM takes one cheap step on the same function, under a far smaller ρ.
"""

cimport cython
from libc.math cimport INFINITY, isfinite
from libc.string cimport memcpy

from tmacpy._native.memory cimport Arena, address, copy, fill
from tmacpy._native.ranking cimport Ranked, sort_ranked
from tmacpy._native.team cimport Team
from tmacpy.linalg._ldl cimport Ldl
from tmacpy.schemes._conic.active_system cimport ActiveSystem
from tmacpy.schemes._conic.optimality cimport Optimality, Verdict
from tmacpy.schemes._conic.vectors cimport add, dot, largest

import numpy as np

cdef double FIRST_PENALTY = 100, LAST_PENALTY = 1e5, GROWTH = 10
cdef double ABSENT = 1e30
cdef int REFINEMENTS = 3
# Errors are relative to x, so a point that has run off or was left far behind would excuse any.
# Beyond this many times the typical size, a followed point must be more exact in proportion.
cdef double FAR = 100
cdef int PATIENCE = 4  # exchanges that may pass without a new least number of changes


@cython.final
cdef class ActiveSetSteps:
    """`order` is that of the saddle matrix (Q Aᵀ; A 0). Points are equilibrated."""

    cdef ActiveSystem system
    cdef Team team
    cdef Arena arena
    cdef Py_ssize_t n, size
    cdef double tol
    cdef double reach  # FAR times the x of `start_at`, in typical sizes; or 0 if there was none
    cdef Verdict verdict  # on `judged`
    cdef bint has_judged
    cdef double* judged  # x within its bounds, and then a clean y
    cdef double* start
    cdef void* start_sides
    # Of the method of multipliers. Those of S have an entry for each variable and each row.
    cdef double* x
    cdef double* center
    cdef double* multipliers
    cdef double* shifted  # S x + y / ρ
    cdef double* excess  # of that, over its limits
    cdef double* gradient  # of f and the proximal term
    cdef double* direction  # S dx
    cdef Ranked* kinks
    cdef readonly Py_ssize_t steps_taken
    cdef public object last_multipliers  # of an attempt that has just failed

    def __init__(self, Optimality program not None, order, Team team not None):
        self.system, self.team, self.arena = ActiveSystem(program, Ldl(order, team)), team, Arena()
        self.n, self.size = self.system.n, self.system.size
        self.x, self.center = self.arena.doubles(self.n), self.arena.doubles(self.n)
        self.judged, self.multipliers = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.shifted, self.excess = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.gradient, self.direction = self.arena.doubles(self.n), self.arena.doubles(self.size)
        self.start, self.start_sides = self.arena.doubles(self.size), self.arena.take(self.size, 1)
        self.kinks = <Ranked*>self.arena.take(2 * self.size, sizeof(Ranked))

    def attempt(self, iteration, double weight, Py_ssize_t steps, double tol, bint sharpen=False):
        """Offers the iteration a point within the tolerance, if it finds one in that many steps.

        Returns how many it took. With `sharpen`, it tries even from such a point.
        """
        cdef Py_ssize_t before = self.steps_taken
        cdef bint is_found
        self.tol = tol
        x, y = iteration.current_point()
        self._load(x, y)
        if not sharpen and self._is_optimal():
            return 0
        with nogil:
            self._begin_multipliers()
            self.has_judged = False
            is_found = self._update_multipliers(weight, before + steps)
        if is_found:
            iteration.offer(*self.point[:2])
        elif self.has_judged:
            self.last_multipliers = self.point[1]
        return self.steps_taken - before

    def start_at(self, Optimality program not None, x, y):
        """The solution of that program, from which `follow` goes on."""
        cdef ActiveSystem system = self.system
        cdef double weight = program.length / program.dual_scale
        cdef Py_ssize_t k
        system.program = program
        self._load(x, y)
        self._begin_multipliers()
        self._shift(1 / weight)
        self.reach = FAR * max(1.0, self._distance(self.judged))
        for k in range(self.size):
            system.sides[k] = sign(self.excess[k])

    def follow(self, Optimality program not None, Py_ssize_t steps, double tol, Team team not None):
        """Goes on toward the solution of a program with the same matrices, for that many steps.

        Returns whether it got there.
        """
        cdef ActiveSystem system = self.system
        cdef double weight = program.length / program.dual_scale
        cdef bint is_found
        self.steps_taken = system.factorizations = system.solves = 0
        self.tol, system.program = tol, program
        self.team = system.factors.team = team
        with nogil:
            if not self._distance(system.z) <= self.reach:
                fill(system.z, self.size, 0)
            copy(self.start, system.z, self.size)
            memcpy(self.start_sides, system.sides, self.size)
            is_found = self._exchange(weight, steps) or self._is_optimal()
            if not is_found and self._may_go_on(steps):
                self.go_back()
                self._is_optimal()
                self._begin_multipliers()
                is_found = self._update_multipliers(weight, steps)
        return is_found

    cpdef void go_back(self) noexcept nogil:
        """To where the last `follow` began."""
        copy(self.system.z, self.start, self.size)
        memcpy(self.system.sides, self.start_sides, self.size)

    @property
    def point(self):
        """The x and y that were judged last, with their objective and their error."""
        x, y = np.empty(self.n), np.empty(self.size - self.n)
        copy(<double*>address(x), self.judged, self.n)
        copy(<double*>address(y), self.judged + self.n, self.size - self.n)
        return x, y, self.verdict.objective, self.verdict.error

    @property
    def counts(self):
        return {"factorizations": self.system.factorizations, "solves": self.system.solves}

    cdef int _load(self, x, y) except -1:
        copy(self.system.z, <double*>address(x), self.n)
        copy(self.system.z + self.n, <double*>address(y), self.size - self.n)
        self._clean()
        return 0

    cdef void _clean(self) noexcept nogil:
        """`judged`, from the point of the system."""
        cdef Py_ssize_t j
        copy(self.judged, self.system.z, self.size)
        for j in range(self.n):
            self.judged[j] = clip(self.judged[j], self.system.program, j)
        self.system.program.clean_rows(self.judged + self.n)

    cdef int _is_optimal(self) except -1 nogil:
        self._clean()
        self.system.program.judge(self.judged, self.judged + self.n, self.tol, &self.verdict)
        self.has_judged = True
        cdef double distance = self._distance(self.judged)
        if self.reach and distance > FAR:
            self.verdict.error = min(self.verdict.error * distance / FAR, 1.0)
            if distance > FAR * self.reach:
                self.verdict.error = 1
        return self.verdict.error <= self.tol

    cdef double _distance(self, const double* x) noexcept nogil:
        return largest(x, self.n) / self.system.program.length

    cdef bint _may_go_on(self, Py_ssize_t last_step) noexcept nogil:
        return self.steps_taken < last_step and not self.team.stopping()

    cdef int _exchange(self, double weight, Py_ssize_t last_step) except -1 nogil:
        """Returns whether it has found the solution."""
        cdef double part = 1e-3 * min(self.tol, 1e-6)  # of the typical sizes; less changes no side
        cdef double slack = part * self.system.program.length
        cdef double pull = part * self.system.program.dual_scale
        cdef Py_ssize_t changes, fewest = self.size + 1
        cdef int idle = 0, k
        while idle < PATIENCE and self._may_go_on(last_step):
            self.steps_taken += 1
            if not self.system.hold_active(weight):
                return False
            for k in range(REFINEMENTS + 1):
                self.system.refine()
                changes = self.system.exchange(slack, pull)
                if changes:
                    break
                if k > 0 and self._is_optimal():
                    return True
            else:
                return False
            idle = 0 if changes < fewest else idle + 1
            fewest = min(fewest, changes)
        return False

    cdef void _begin_multipliers(self) noexcept nogil:
        """From `judged`. The multiplier of a bound takes up the slope that presses on it."""
        cdef const double* slopes = self.system.image
        cdef const double* bounds
        cdef Py_ssize_t j
        copy(self.system.z, self.judged, self.size)
        self.system.evaluate()
        copy(self.x, self.judged, self.n)
        copy(self.center, self.x, self.n)
        copy(self.multipliers, self.judged, self.size)
        for j in range(self.n):
            bounds = self.system.program.low if slopes[j] > 0 else self.system.program.high
            self.multipliers[j] = -slopes[j] if self.x[j] == bounds[j] else 0

    cdef int _update_multipliers(self, double weight, Py_ssize_t last_step) except -1 nogil:
        """Returns whether it has found the solution."""
        cdef double penalty = FIRST_PENALTY, rho
        cdef bint is_minimized = False
        cdef Py_ssize_t k
        while self._may_go_on(last_step):
            self.steps_taken += 1
            rho = penalty / weight
            self._shift(rho)
            if not is_minimized:
                if not self._find_direction(rho, 1 / (penalty * weight)):
                    return False
                is_minimized = self._search(rho, 1 / (penalty * weight))
                continue
            for k in range(self.size):
                self.multipliers[k] = rho * self.excess[k]
            copy(self.center, self.x, self.n)
            penalty, is_minimized = min(GROWTH * penalty, LAST_PENALTY), False
            if self._solve_active(weight):
                return True
        return False

    cdef void _shift(self, double rho) noexcept nogil:
        """`shifted` and `excess`; and Q x, in `gradient`."""
        cdef Py_ssize_t k
        copy(self.shifted, self.x, self.n)
        self.system.multiply(self.x, self.gradient, self.shifted + self.n)
        add(self.shifted, self.multipliers, 1 / rho, self.size)
        for k in range(self.size):
            self.excess[k] = self.shifted[k] - clip(self.shifted[k], self.system.program, k)

    cdef int _solve_active(self, double weight) except -1 nogil:
        """Multipliers that come from a large penalty have lost digits, and this restores them."""
        cdef Py_ssize_t k
        copy(self.system.z, self.multipliers, self.size)
        copy(self.system.z, self.x, self.n)
        for k in range(self.size):
            self.system.sides[k] = sign(self.multipliers[k])
        if self.system.hold_active(weight):
            for _ in range(REFINEMENTS):
                self.system.refine()
        return self._is_optimal()

    cdef int _find_direction(self, double rho, double ridge) except -1 nogil:
        """Newton's. Returns whether it could."""
        cdef double* work = self.system.work
        cdef Py_ssize_t j, k
        cdef bint is_active
        for k in range(self.size):
            is_active = self.excess[k] != 0
            is_active |= self.system.program.low[k] == self.system.program.high[k]
            if k < self.n:
                work[k] = ridge + rho * is_active
            else:
                work[k] = -1 / rho if is_active else -ABSENT
        if not self.system.factorize(work):
            return False
        fill(self.direction, self.size, 0)
        add(self.direction, self.excess, -1, self.size)
        for j in range(self.n):
            self.gradient[j] += self.system.program.c[j] + ridge * (self.x[j] - self.center[j])
            self.direction[j] = -self.gradient[j] - rho * self.excess[j]
        self.system.solve(self.direction)
        return True

    cdef bint _search(self, double rho, double ridge) noexcept nogil:
        """Moves x to where the derivative along the line, which is piecewise linear, is 0.

        Returns whether no constraint has changed sides on the way.
        """
        cdef const double* low = self.system.program.low
        cdef const double* high = self.system.program.high
        cdef double* speeds = self.direction
        cdef Py_ssize_t k, count = 0, passed = 0
        cdef double enters, leaves, speed, start = 0
        self.system.multiply(speeds, self.system.work, speeds + self.n)
        add(self.system.work, speeds, ridge, self.n)
        cdef double curvature = dot(speeds, self.system.work, self.n) / rho
        cdef double slope = dot(speeds, self.gradient, self.n) / rho
        slope += dot(speeds, self.excess, self.size)
        for k in range(self.size):  # when each entry enters its interval, and when it leaves
            speed = speeds[k]
            enters = ((low[k] if speed > 0 else high[k]) - self.shifted[k]) / speed
            leaves = ((high[k] if speed > 0 else low[k]) - self.shifted[k]) / speed
            if enters >= 0 or leaves < 0 or low[k] == high[k]:
                curvature += speed * speed
            if low[k] < high[k] and 0 <= enters < INFINITY:
                self.kinks[count] = Ranked(enters, k)
                count += 1
            if low[k] < high[k] and 0 <= leaves < INFINITY:
                self.kinks[count] = Ranked(leaves, self.size + k)
                count += 1
        sort_ranked(self.kinks, count)
        while passed < count and slope + curvature * (self.kinks[passed].key - start) < 0:
            slope += curvature * (self.kinks[passed].key - start)
            start, k = self.kinks[passed].key, self.kinks[passed].index
            speed = speeds[k % self.size]
            curvature += -speed * speed if k < self.size else speed * speed
            passed += 1
        cdef double length = start - slope / curvature
        if not (length > 0 and isfinite(length)):
            return True
        add(self.x, speeds, length, self.n)
        return passed == 0


cdef inline double clip(double value, Optimality program, Py_ssize_t k) noexcept nogil:
    return min(max(value, program.low[k]), program.high[k])


cdef inline signed char sign(double value) noexcept nogil:
    return (value > 0) - (value < 0)
