"""Iterative refinement of A x = b. An epoch is a step of the current solver.

A solver knows its residual only by recurrence, and through its preconditioner. So each check
translates the tolerance into a target for that, and the solver asks for the next check on meeting
it. If it ends, or the true residual does not follow, it restarts. If a whole run has not halved
the residual, the next solver takes over, from the best point so far. If a run of the last solver
gains nothing, another would only repeat it, so x stays at that point until the solve stalls.
"""

from libc.math cimport INFINITY, isfinite

from tmacpy._native.memory cimport address
from tmacpy.linalg._krylov cimport LinearSolver
from tmacpy.linalg.interface cimport Indices
from tmacpy.schemes.interface cimport Certificate, FullUpdate, Iteration, Measures

cdef double MARGIN = 0.7  # of a target
cdef double LEAST_FALL = 1e-15  # that a recurrence can follow in one run
cdef double DRIFT = 1e3  # how far the two residuals may part between checks
cdef double ROUNDING = 1e-13  # a residual that no other solver would lower
cdef double MOST_ROUNDING = 1e-2  # of the residual, at a point that is worth refining
cdef double LEAST_GAIN = 1e-9  # of the residual, in a run of the last solver
cdef int STEPS_PER_CHECK = 64


cdef class Refinement(Iteration):
    """`solvers` yields each solver with its patience: the steps it may take to halve the residual.

    A solver with a finite `budget` of steps gives way after those.
    """

    cdef object solvers, test, x, best, error
    cdef LinearSolver solver
    cdef double tol, target, patience, budget
    cdef double objective, residual, rounding  # of x
    cdef double least, best_rounding  # the residual of `best`, and its rounding error
    cdef double at_restart, at_halving  # `least` then
    cdef double ratio  # of the residual to the solver's `length`, at the check before
    cdef Py_ssize_t steps, halving_step, nonzeros
    cdef bint has_moved, is_exhausted

    def __init__(self, x, solvers, test, double tol):
        self.x = self.solution = x
        self.solvers, self.test, self.tol = solvers, test, tol
        self.update, self.size = FullUpdate(self, x), len(x)
        self.averaged, self.least_round = True, STEPS_PER_CHECK
        self.least = INFINITY
        self.attach(_Report())

    cdef int measure(self, Measures* measures) except -1 with gil:
        cdef double* x = self.update.x
        cdef const double* change
        cdef Py_ssize_t j
        if self.is_exhausted:
            measures.nonzeros = self.nonzeros
            return Iteration.measure(self, measures)
        if self.has_moved:
            taken = self.solver.take()
            change = <const double*>address(taken)
            for j in range(self.size):
                x[j] += change[j]
        self.has_moved = False
        self._evaluate()
        if self.best is not None and self._has_run_off():
            self._go_back()
            self.solver.has_ended = True
        elif self.residual < self.least:
            self.least, self.best, self.best_rounding = self.residual, self.x.copy(), self.rounding
        measures.nonzeros = nonzeros_of(x, self.size)
        return Iteration.measure(self, measures)

    cdef int open_round(self, Indices* coordinates) except -1 with gil:
        if self.is_exhausted:
            return 0
        if self.least < self.at_halving / 2:
            self.at_halving, self.halving_step = self.least, self.steps
        if self.solver is None or self._is_spent():
            self._replace_solver()
        elif self.solver.has_ended or self.residual > DRIFT * self.ratio * self.solver.length:
            if self.least < self.at_restart / 2 or self.least < ROUNDING:
                self._restart()
            else:
                self._replace_solver()
        self.ratio = min(self.ratio, self.residual / self.solver.length)
        self.target = self.solver.length * max(MARGIN * self.tol / self.residual, LEAST_FALL)
        return 0

    cdef int full_update(self, double relaxation) except -1 nogil:
        if not self.solver.has_ended:
            self.solver.step()
            self.has_moved = True
            self.steps += 1
        return self.solver.has_ended or self.solver.length <= self.target or self._is_spent()

    cdef bint _has_run_off(self) noexcept nogil:
        """Whether x has overflowed, or has gone far along the null space of a singular A."""
        if not isfinite(self.residual):
            return True
        return self.residual > self.tol and self.rounding > max(MOST_ROUNDING, self.best_rounding)

    cdef bint _is_spent(self) noexcept nogil:
        return self.steps > min(self.budget, self.halving_step + self.patience)

    cdef int _replace_solver(self) except -1:
        """The last one stays."""
        following = next(self.solvers, None)
        self.patience = self.budget = INFINITY
        if self.residual > self.least:
            self._go_back()
        if following is not None:
            self.solver, self.patience, self.budget = following
        elif self.least > (1 - LEAST_GAIN) * self.at_restart:
            self.is_exhausted = self.solver.has_ended = True
            self.nonzeros = nonzeros_of(self.update.x, self.size)
            return 0
        self.steps, self.halving_step, self.at_halving = 0, 0, self.least
        return self._restart()

    cdef int _restart(self) except -1:
        (<object>self.solver).restart(self.error)
        self.at_restart, self.ratio = self.least, self.residual
        return 0

    cdef int _go_back(self) except -1:
        self.x[:] = self.best
        return self._evaluate()

    cdef int _evaluate(self) except -1:
        self.error, self.objective, self.residual, self.rounding = self.test.evaluate(self.x)
        return 0


cdef Py_ssize_t nonzeros_of(const double* x, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t j, count = 0
    for j in range(size):
        count += x[j] != 0
    return count


cdef class _Report(Certificate):
    """The `LinearResidual`, which the iteration has evaluated for its own use."""

    cdef int measure(self, Iteration iteration, Measures* measures) except -1 nogil:
        measures.objective = (<Refinement>iteration).objective
        measures.merit = measures.residual = (<Refinement>iteration).residual
        measures.blown_up = not isfinite(measures.residual)
        return 0
