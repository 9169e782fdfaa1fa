"""What the schemes for f(x) + g(x) + h(K x) share: the point that they offer to a certificate, and
the balance of their primal and dual steps.
"""

from libc.math cimport NAN, isfinite, sqrt

from tmacpy._native.memory cimport address, copy
from tmacpy.operators.interface cimport rebuild_cache, weight_of
from tmacpy.schemes.interface cimport Measures

import numpy as np

cdef double BLOW_UP = 1e15
cdef double WEIGHT_RANGE = 1e9


cdef class SaddleIteration(Iteration):
    def __init__(self, problem, Team team not None):
        self.f = None if problem.f is None else problem.f._bound(team)
        self.g, self.h, self.K = problem.g._bound(team), problem.h._bound(team), problem.K
        self.team, self.products, self.arena = team, Products(team), Arena()
        self.m, self.n = self.K.shape
        self.solution, self.dual = np.empty(self.n), np.empty(self.m)
        self.kept = [self.solution, self.dual]
        self.point.x, self.point.y = <double*>address(self.solution), <double*>address(self.dual)
        self.point.subgradient = self.arena.doubles(self.n)
        self.point.w = self.arena.doubles(self.m)
        if self.f is not None:
            self.smooth_cache.product = self.arena.doubles(self.f.columns.n_rows)
            self.smooth_cache.slope = self.smooth_cache.product
            if not self.f.slope_is_product:
                self.smooth_cache.slope = self.arena.doubles(self.f.columns.n_rows)
        self.parts = team.parts_for(problem.work(0))

    def current_point(self):
        """Copies of the x and y that the iterate stands for."""
        with nogil:
            self.propose_point()
        return self.solution.copy(), self.dual.copy()

    def offer(self, x, y):
        """Has the next check judge this point in place of the iterate's."""
        self.offered = x, y

    cdef double propose_point(self) except? -1 nogil:
        """Fills `point` from the iterate. Returns the length of z − T z."""
        return NAN

    cdef int reweigh(self, double weight) except -1 nogil:
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        cdef Py_ssize_t j
        measures.merit = self.propose_point()
        if self.checks == 0:
            self.least_weight = self.weight / WEIGHT_RANGE
            self.most_weight = self.weight * WEIGHT_RANGE
        if self.ceiling == 0:
            self.ceiling = BLOW_UP * measures.merit
        measures.blown_up = not (isfinite(measures.merit) and measures.merit <= self.ceiling)
        measures.restarted = False
        if not measures.blown_up:
            if self.adapts and self.checks >= self.next_balance:
                measures.restarted = self._balance()
            self.checks += 1
        if self.offered is not None:
            with gil:
                self.solution[:], self.dual[:] = self.offered
                self.offered = None
        measures.nonzeros = 0
        for j in range(self.n):
            measures.nonzeros += self.point.x[j] != 0
        self.refresh()
        return Iteration.measure(self, measures)

    cdef int load_smooth(self, const double* x) except -1 nogil:
        return rebuild_cache(self.f, self.products, x, &self.smooth_cache)

    cdef int _balance(self) except -1 nogil:
        """Steps are best where x and y move equally far, each in the metric of its step.

        The weight goes half way there, at ever longer intervals. Returns whether it changed.
        """
        cdef double weight, x_squared, y_squared, squared = self.weight * self.weight
        cdef double primal = travelled(self.primal_snapshot, self.checks > 0, &x_squared)
        cdef double dual = travelled(self.dual_snapshot, self.checks > 0, &y_squared)
        self.next_balance = self.checks + 1 + self.checks // 8
        if primal + dual == 0:
            return False
        weight = sqrt(self.weight * sqrt(primal / dual))
        if primal + squared * dual < 1e-22 * (x_squared + squared * y_squared):
            weight = self.least_weight * WEIGHT_RANGE  # only rounding moves, which extremes enlarge
        weight = min(weight, self.weight * 10, self.most_weight)
        weight = max(weight, self.weight / 10, self.least_weight)
        if max(weight / self.weight, self.weight / weight) <= self.least_change:
            return False
        self.reweigh(weight)
        self.weight = weight
        return True


cdef double travelled(Snapshot snapshot, bint marked, double* squared_length) noexcept nogil:
    """The squared distance from the mark, which then moves here."""
    cdef double total = 0
    cdef Py_ssize_t k
    squared_length[0] = 0
    for k in range(snapshot.size):
        if marked:
            total += weight_of(snapshot.metric, k) * (snapshot.now[k] - snapshot.marked[k]) ** 2
        squared_length[0] += weight_of(snapshot.metric, k) * snapshot.now[k] * snapshot.now[k]
    copy(snapshot.marked, snapshot.now, snapshot.size)
    return total
