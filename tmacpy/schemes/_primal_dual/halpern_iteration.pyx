"""Halpern's iteration over the reflection of a Condat-Vũ update T, for a quadratic f:

    z_{k+1} = (k + 1) / (k + 2) · (2 T z_k − z_k) + z_0 / (k + 2).

At a restart, T z becomes the anchor z_0, and the steps are balanced anew. Restarts follow the
length of T z − z in the metric in which T is firmly nonexpansive. The method is that of Lu and Yang
(2024), "Restarted Halpern PDHG for linear programming".
"""

from libc.math cimport INFINITY, pow, sqrt

from tmacpy._native.memory cimport copy
from tmacpy.schemes._primal_dual.condat_vu_iteration cimport PrimalDualIteration
from tmacpy.schemes._primal_dual.saddle_iteration cimport SaddleIteration
from tmacpy.schemes._restarts cimport is_restart_due
from tmacpy.schemes.interface cimport FullUpdate, Measures

import numpy as np

from tmacpy.linalg._sliced import SlicedMap

cdef Py_ssize_t LEAST_REVIEW = 8, MOST_REVIEW = 64  # epochs between two looks at the error
cdef double MOST_CHANGE = 100  # of the weight, at a restart
# Under safe steps, the squared error is at least twice this part of its diagonal terms.
cdef double LEAST_DEFINITE = 5e-4
cdef Py_ssize_t FIRST_SLICED = 64  # epochs; sooner, a map would not last for long enough to pay
cdef double CHECK_COST = 12  # in epochs of the whole problem
cdef double LONGEST_ROUND = 10  # in checks
cdef double COSTLY_CHECK = 1e6  # multiply-adds; cheaper ones come as in any solve


cdef class ReflectedSweeps(PrimalDualIteration):
    """The epochs between two restarts. `steps` is a `ReflectionSteps`."""

    cdef double* change  # of x under T
    cdef double* image  # K `change`
    cdef Py_ssize_t age  # of the anchor, in epochs
    cdef readonly double cost  # of an epoch, in multiply-adds
    cdef readonly object steps
    cdef object iterate

    def __init__(self, problem, team, steps):
        self.steps, self.iterate = steps, np.zeros(sum(problem.K.shape))
        super().__init__(problem, self.iterate, team, steps, 0)
        self.update = None  # the driver never sees it
        self.anchor = self.arena.doubles(self.n + self.m)
        self.change, self.image = self.arena.doubles(self.n), self.arena.doubles(self.m)
        self.cost = 2 * problem.work(0) + 6 * (self.n + self.m)

    cdef int restart(self, x, y, double weight) except -1:
        self.iterate[: self.n], self.iterate[self.n :] = x, y
        copy(self.anchor, self.z, self.n + self.m)
        self.age = 0
        return self.reweigh(weight)

    cdef int step(self) except -1 nogil:
        self.age += 1
        self.pull = 1.0 / (self.age + 1)
        self.sweep(2, False)
        return 0

    cdef double error(self) except? -2 nogil:
        """The root of ‖Δx‖² / τ + 2 Δyᵀ K Δx + ‖Δy‖² / σ, for Δ = T z − z. It fills `point`.

        It is −1 if that shows the steps to be too long.
        """
        cdef double diagonal = self.sweep(1, True), squared = diagonal
        cdef Py_ssize_t k
        for k in range(self.n):
            self.change[k] = self.point.x[k] - self.z[k]
        self.K.apply(self.change, False, self.image, self.team)
        for k in range(self.m):
            squared += 2 * self.image[k] * (self.point.y[k] - self.z[self.n + k])
        return -1 if squared < LEAST_DEFINITE * diagonal else sqrt(squared)


cdef class HalpernIteration(SaddleIteration):
    """`state` is the anchor's x and y, the weight, and the epochs so far; the last two may be 0.

    It is exhausted after the work of `budget` epochs. A subclass may have the sweeps run on some
    `columns` only, by `_is_outdated` and `_renew`.
    """

    cdef public ReflectedSweeps sweeps
    cdef public object columns
    cdef object state
    cdef public double spent
    cdef double last_ratio  # of the balanced weight to the weight
    cdef double budget, whole_cost
    cdef double first_error, last_error  # since the restart
    cdef Py_ssize_t epochs, next_review
    cdef bint has_restarted  # since the last check

    def __init__(self, problem, state, team, steps, double budget=INFINITY):
        super().__init__(problem, team)
        self.sweeps, self.columns = ReflectedSweeps(problem, team, steps), slice(None)
        self.state, self.whole_cost = state, self.sweeps.cost
        self.budget = budget * self.whole_cost
        x, y, (weight, epochs) = np.split(state, [self.n, self.n + self.m])
        self.weight, self.epochs = weight or steps.weight, int(epochs)
        self.sweeps.restart(x, y, self.weight)
        self.first_error, self.next_review = INFINITY, self.epochs + LEAST_REVIEW
        self.update, self.averaged = FullUpdate(self, state), True
        self.last_ratio = 1
        self._space_checks()

    def _is_outdated(self, double error):
        """Whether other columns have more to gain than this error of the sweeps."""
        return False

    def _renew(self, has_moved):
        """At a restart from `solution` and `dual`, it may replace `sweeps` and `columns`."""

    cdef int full_update(self, double relaxation) except -1 nogil:
        self.sweeps.step()
        self.epochs += 1
        self.spent += self.sweeps.cost
        self.is_exhausted = self.spent >= self.budget
        if self.epochs >= self.next_review or self.is_exhausted:
            self.next_review = self.epochs + min(max(LEAST_REVIEW, self.epochs // 8), MOST_REVIEW)
            with gil:
                self._review()
        return self.is_exhausted

    cdef double propose_point(self) except? -1 nogil:
        cdef double movement = self.sweeps.propose_point()
        with gil:
            self._take_point()
        return movement

    cdef int measure(self, Measures* measures) except -1 nogil:
        SaddleIteration.measure(self, measures)
        measures.restarted, self.has_restarted = self.has_restarted, False
        self._space_checks()
        return 0

    cdef void _space_checks(self) noexcept nogil:
        """If a check costs c epochs, one in √(2 c k) wastes least in a solve of k epochs.

        A stall is counted in checks, so they are never far apart in time.
        """
        cdef double check = CHECK_COST * self.whole_cost, c = check / self.sweeps.cost
        if check > COSTLY_CHECK:
            self.least_round = <int>min(sqrt(2 * c * self.epochs), self.epochs, LONGEST_ROUND * c)
            self.least_round += 32

    cdef int _take_point(self) except -1:
        self.solution[self.columns], self.dual[:] = self.sweeps.solution, self.sweeps.dual
        return 0

    cdef double _error(self) except? -2:
        self.spent += 1.5 * self.sweeps.cost
        with nogil:
            return self.sweeps.error()

    cdef int _review(self) except -1:
        cdef double error = self._error(), last = self.last_error
        self.last_error = error
        if error < 0:
            self.sweeps.steps.shorten()
        if not error < INFINITY:  # the next check will say so
            return 0
        self._take_point()
        if (
            is_restart_due(error, self.first_error, last, self.sweeps.age, self.epochs)
            or self.is_exhausted  # so that `state` has the last point
            or self._is_outdated(error)
        ):
            self._restart()
        return 0

    cdef int _restart(self) except -1:
        x, y, pace = np.split(self.state, [self.n, self.n + self.m])
        new = self.sweeps.solution
        with np.errstate(all="ignore"):
            change, metric = new - x[self.columns], self.sweeps.steps.metrics[0]
            primal, x_squared = (metric * change) @ change, (metric * new) @ new
            x[self.columns] = new
            self._renew(change != 0)
            change, metric = self.dual - y, self.sweeps.steps.metrics[1]
            dual, y_squared = (metric * change) @ change, (metric * self.dual) @ self.dual
        self._rebalance(primal, dual, x_squared, y_squared)
        y[:], pace[:] = self.dual, (self.weight, self.epochs)
        if self.epochs >= FIRST_SLICED and not isinstance(self.sweeps.K, SlicedMap):
            self.sweeps.K = SlicedMap(self.sweeps.K)
        self.sweeps.restart(x[self.columns], y, self.weight)
        self.first_error = self.last_error = self._error()
        self.has_restarted = True
        return 0

    cdef void _rebalance(
        self, double primal, double dual, double x_squared, double y_squared
    ) noexcept:
        """Steps are best where x and y move equally far; `primal` and `dual` are the squares.

        The weight goes half way there, or further if it went the same way last time.
        """
        cdef double squared = self.weight * self.weight, ratio, power
        if not INFINITY > primal + squared * dual > 1e-22 * (x_squared + squared * y_squared):
            return  # only rounding moves
        ratio = sqrt(primal / (squared * dual))
        power = 0.75 if (ratio - 1) * (self.last_ratio - 1) > 0 else 0.5
        self.last_ratio = ratio
        self.weight *= min(max(pow(ratio, power), 1 / MOST_CHANGE), MOST_CHANGE)
        self.weight = min(max(self.weight, self.least_weight), self.most_weight)
