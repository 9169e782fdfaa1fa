"""Accelerated proximal gradient methods that find their own step. An epoch is one iteration."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from tmacpy._native.memory cimport Arena, copy
from tmacpy.schemes._gradient.oracle cimport GradientIteration, Oracle
from tmacpy.schemes.interface cimport Certificate, FullUpdate, Iteration, Measures

cdef double LEAST_LIPSCHITZ = 1e-150, MOST_LIPSCHITZ = 1e300


cdef class AcceleratedIteration(GradientIteration):
    """What both methods share: the proximal gradient step, and the estimate L that it uses."""

    cdef Oracle oracle
    cdef Arena arena
    cdef double lipschitz
    cdef double* ahead  # y
    cdef double* trial  # prox(y − ∇f(y) / L)
    cdef double* slope  # ∇f(y)
    cdef double* trial_slope

    def __init__(self, x, Oracle oracle not None, double lipschitz):
        super().__init__(x)
        self.oracle, self.lipschitz, self.arena = oracle, lipschitz, Arena()
        self.update, self.size, self.descends = FullUpdate(self, x), oracle.size, True
        self.ahead, self.trial = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.slope, self.trial_slope = self.arena.doubles(self.size), self.arena.doubles(self.size)

    @property
    def counts(self):
        oracle = self.oracle
        return {"function": oracle.values, "gradient": oracle.gradients, "prox": oracle.proxes}

    cdef int prepare(self) except -1 nogil:
        GradientIteration.prepare(self)
        self.restart()
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        measures.blown_up = self.lipschitz >= MOST_LIPSCHITZ
        return GradientIteration.measure(self, measures)

    cdef void restart(self) noexcept nogil:
        pass

    cdef void descend(self, const double* y) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            self.trial[j] = y[j] - self.slope[j] / self.lipschitz
        self.oracle.prox(self.trial, 1 / self.lipschitz, self.trial)

    cdef bint raise_estimate(self) noexcept nogil:
        """Returns whether to try again."""
        self.lipschitz *= 2
        return self.lipschitz < MOST_LIPSCHITZ and not self.oracle.team.stopping()


cdef class EstimateSequence(AcceleratedIteration):
    """Nesterov's method for composite functions. After k iterations, the objective is within
    2 L ‖x* − x_0‖² / k² of its minimum, once the estimate is below 2 L.
    """

    cdef double* center  # x_0 − Σ a_i ∇f(x_i)
    cdef double* minimizer  # v = prox_{A g}(center)
    cdef double total  # A = Σ a_i

    def __init__(self, x, oracle, lipschitz):
        super().__init__(x, oracle, lipschitz)
        self.center, self.minimizer = self.arena.doubles(self.size), self.arena.doubles(self.size)

    cdef void restart(self) noexcept nogil:
        copy(self.center, self.point, self.size)
        copy(self.minimizer, self.point, self.size)
        self.total = 0

    cdef int full_update(self, double relaxation) except -1 nogil:
        cdef double a, change, along, curved
        cdef Py_ssize_t j
        while True:
            a = (1 + sqrt(1 + 2 * self.lipschitz * self.total)) / self.lipschitz
            for j in range(self.size):
                change = self.minimizer[j] - self.point[j]
                self.ahead[j] = self.point[j] + a / (self.total + a) * change
            self.oracle.evaluate(self.ahead, self.slope, False)
            self.descend(self.ahead)
            self.oracle.evaluate(self.trial, self.trial_slope, False)
            along = curved = 0
            for j in range(self.size):
                change = self.trial_slope[j] - self.slope[j]
                along += change * (self.trial[j] - self.ahead[j])
                curved += change * (change / self.lipschitz)
            if curved <= fabs(along) < INFINITY:  # by convexity along >= 0, but for rounding
                break
            if not self.raise_estimate():
                return 0
        copy(self.point, self.trial, self.size)
        for j in range(self.size):
            self.center[j] -= a * self.trial_slope[j]
        self.total += a
        self.oracle.prox(self.center, self.total, self.minimizer)
        if curved > 0 or along != 0 or self.total < 1e100:
            self.lipschitz = max(self.lipschitz / 2, LEAST_LIPSCHITZ)
        return 0


cdef class Fista(AcceleratedIteration):
    """Beck and Teboulle's method with backtracking. With `restarts`, the momentum is dropped
    when it points uphill (O'Donoghue and Candès), and the estimate may then fall too.
    """

    cdef bint restarts, begun
    cdef bint valued  # whether f has a value; without one, steps are tested by gradients
    cdef double t

    def __init__(self, x, oracle, lipschitz, bint restarts):
        super().__init__(x, oracle, lipschitz)
        self.restarts = restarts

    cdef void restart(self) noexcept nogil:
        copy(self.ahead, self.point, self.size)
        self.t = 1

    cdef int full_update(self, double relaxation) except -1 nogil:
        cdef double value = self.oracle.evaluate(self.ahead, self.slope, True)
        if not self.begun:
            self.valued = value == value
        if self.valued and not isfinite(value):  # the momentum has left f's domain
            self.restart()
            value = self.oracle.evaluate(self.ahead, self.slope, True)
        cdef double change, linear, quadratic, excess = 0, uphill = 0, t = self.t
        # A first L is far too high if f stays this far below its quadratic bound.
        cdef double too_safe = 0 if self.begun else 0.01
        cdef Py_ssize_t j
        self.begun = True
        while True:
            self.descend(self.ahead)
            linear = quadratic = 0
            for j in range(self.size):
                change = self.trial[j] - self.ahead[j]
                linear += self.slope[j] * change
                quadratic += self.lipschitz / 2 * change * change
            if self.valued:
                excess = self.oracle.evaluate(self.trial, NULL, True) - value - linear
            if not self.valued or quadratic < 1e4 * DBL_EPSILON * fabs(value):  # lost in f
                self.oracle.evaluate(self.trial, self.trial_slope, False)
                excess = 0
                for j in range(self.size):
                    change = self.trial[j] - self.ahead[j]
                    excess += (self.trial_slope[j] - self.slope[j]) * change / 2
            if too_safe and excess <= too_safe * quadratic < INFINITY and self.lipschitz > 1e-100:
                self.lipschitz, too_safe = self.lipschitz / 4, 0.25
                continue
            too_safe = 0
            if excess <= quadratic * (1 + 1e-9) < INFINITY:
                break
            if not self.raise_estimate():
                return 0
        self.t = (1 + sqrt(1 + 4 * t * t)) / 2
        for j in range(self.size):
            change = self.trial[j] - self.point[j]
            uphill += (self.ahead[j] - self.trial[j]) * change
            self.point[j] = self.trial[j]
            self.ahead[j] = self.trial[j] + (t - 1) / self.t * change
        if self.restarts and uphill > 0:
            self.restart()
        if self.restarts and self.t < 2 and 0 < excess < quadratic / 4:
            self.restart()
            self.lipschitz /= 2
        return 0


cdef class GradientMapping(Certificate):
    """The residual is ‖x − prox(x − step ∇f(x))‖ / step, in the gradient's own units.

    It has an oracle of its own, so that the checks are not counted.
    """

    cdef Oracle oracle
    cdef Arena arena
    cdef double* slope
    cdef double* mapped

    def __init__(self, Oracle oracle not None):
        self.oracle, self.arena = oracle, Arena()
        self.slope, self.mapped = self.arena.doubles(oracle.size), self.arena.doubles(oracle.size)

    cdef int measure(self, Iteration iteration, Measures* measures) except -1 nogil:
        cdef const double* x = (<AcceleratedIteration>iteration).point
        cdef double* slope = self.slope
        cdef double total = 0, largest = 1, steepest = 0
        cdef Py_ssize_t j
        self.oracle.evaluate(x, slope, False)
        for j in range(self.oracle.size):
            largest = max(largest, fabs(x[j]))
            steepest = max(steepest, fabs(slope[j]))
        # In a bounded set, too long a step would pass.
        cdef double step = min(1 / (<AcceleratedIteration>iteration).lipschitz, largest / steepest)
        for j in range(self.oracle.size):
            self.mapped[j] = x[j] - step * slope[j]
        self.oracle.prox(self.mapped, step, self.mapped)
        for j in range(self.oracle.size):  # in this order, a step too short to move x still counts
            total += (slope[j] + ((x[j] - step * slope[j]) - self.mapped[j]) / step) ** 2
        measures.gap, measures.residual = NAN, sqrt(total)
        return 0
