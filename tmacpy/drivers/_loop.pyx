"""The outer loop of every solve: check, choose coordinates, run a round. It holds no GIL."""

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from tmacpy._native.team cimport Team
from tmacpy.drivers._history cimport History
from tmacpy.drivers._stopping cimport DIVERGED, RUNNING, Stopping, Verdict
from tmacpy.drivers.interface cimport Driver
from tmacpy.kernels._agents cimport Agents
from tmacpy.kernels._selection cimport Selection, screen
from tmacpy.linalg.interface cimport Indices, indices_of
from tmacpy.schemes.interface cimport Iteration, Measures

cdef int MOST_SWEEPS = 30
# A sweep that leaves more than this part of the movement before it is crawling.
cdef double CRAWL = 0.3


cdef class Loop:
    """`selection` is None for all coordinates. `on_check`, if any, is called with the GIL."""

    cdef Iteration iteration
    cdef Driver driver
    cdef Agents agents
    cdef Team team
    cdef Stopping stopping
    cdef History history
    cdef Selection selection
    cdef object on_check
    cdef bint screening, nested, thrifty, relaxed
    cdef Measures measures
    cdef int64_t epochs

    def __cinit__(
        self, Iteration iteration not None, Driver driver not None, Stopping stopping not None,
        History history not None, Selection selection, on_check,
        *, bint screening, bint working_set, bint thrifty, bint relaxed,
    ):
        self.iteration, self.driver, self.stopping = iteration, driver, stopping
        self.agents, self.team = driver.agents, driver.team
        self.history, self.selection, self.on_check = history, selection, on_check
        self.screening = screening
        self.nested = working_set or iteration.has_model
        self.thrifty = thrifty or self.nested
        self.relaxed = relaxed or iteration.has_model

    def run(self):
        cdef Verdict verdict
        with nogil:
            self.iteration.prepare()
            if self.screening:
                screen(self.iteration.survey)
            verdict = self._check()
            while verdict == RUNNING:
                self._round()
                verdict = self._check()
        return verdict

    cdef Verdict _check(self) except? DIVERGED nogil:
        cdef double before = self.measures.objective
        cdef bint unsettled = self.epochs > 0 and (self.relaxed or self.agents.count > 1)
        if unsettled and self.team.stopping():
            self.iteration.settle()
            unsettled = False
        self.iteration.measure(&self.measures)
        if self.agents.count > 1 and self.measures.objective > before * (1 + 1e-9):
            # Commits that overlap in time do not see each other.
            self.agents.largest_share /= 2

        cdef Verdict verdict = self._judge()
        if unsettled and verdict != RUNNING and verdict != DIVERGED and self.iteration.settle():
            self.iteration.measure(&self.measures)
            verdict = self._judge()
        self.history.record(self.epochs, &self.measures)
        if self.on_check is not None and verdict != DIVERGED and not self.team.stopping():
            with gil:
                self.on_check()
        return verdict

    cdef Verdict _judge(self) noexcept nogil:
        return self.stopping.judge(&self.measures, self.epochs, self.team.stopping())

    cdef int _round(self) except -1 nogil:
        cdef Indices coordinates = indices_of(NULL, self.iteration.size)
        cdef int64_t epochs = 1
        if self.screening:
            screen(self.iteration.survey)
        if self.selection is not None:
            self.selection.choose(self.iteration.survey, &coordinates)
        self.iteration.open_round(&coordinates)
        if self.team.stopping():
            return 0
        if self.epochs == 0 or self.nested or self.selection is not None:
            self.agents.take_on(coordinates, self.team.size, self.thrifty)
        if self.nested:
            self._solve_subproblem()
        else:
            epochs = self.stopping.epochs_to_next_check(self.epochs)
            self.driver.run(epochs)
            epochs = self.agents.schedule.epochs_drawn()
        self.iteration.close_round()
        self.epochs += epochs
        return 0

    cdef int _solve_subproblem(self) except -1 nogil:
        """Sweeps until the movement has shrunk by a factor that tightens with the gap."""
        cdef double gap = self.measures.gap
        cdef double shrink = min(0.3, max(sqrt(gap), 0.3 * self.stopping.tol / gap, 0.03))
        cdef double movement = self.driver.run(1), before = INFINITY
        cdef double target = max(shrink * shrink * movement, self.iteration.update.noise)
        cdef int sweeps
        for sweeps in range(1, MOST_SWEEPS):
            if not target < movement < INFINITY or self.team.stopping():
                break
            if sweeps >= 3 and movement > CRAWL * before:
                self.iteration.polish(target)
            before, movement = movement, self.driver.run(1)
        return 0
