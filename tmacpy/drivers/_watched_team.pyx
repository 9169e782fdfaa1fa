"""A team whose leader is the calling thread, which then has to look up from its work."""

from cpython.exc cimport PyErr_CheckSignals
from posix.signal cimport sigaction, sigaction_t
from posix.unistd cimport getpid
from libc.signal cimport SIGINT

from tmacpy._native.primitives cimport clock_seconds
from tmacpy._native.team cimport Team

import _signal  # the wrappers in `signal` take longer than the system calls


cdef extern from "<pthread.h>" nogil:
    ctypedef struct pthread_t:
        pass
    pthread_t pthread_self()
    int pthread_equal(pthread_t first, pthread_t second)

cdef double WORK_PER_LOOK = 200  # the ratio of their times
cdef double LONGEST_PERIOD = 0.1


cdef class WatchedTeam(Team):
    """Within `lead`, the leader's calls of `stopping` also run Python's signal handlers."""

    cdef bint leading
    cdef pthread_t leader
    cdef int process
    cdef object poll
    cdef double period, due
    cdef readonly bint interrupted
    """Whether Ctrl-C has asked for the stop."""

    def lead(self, run, poll, double period, bint takes_sigint):
        """Returns `run()`, and meanwhile calls `poll()` about every `period` seconds.

        With `takes_sigint`, Python's default handler is replaced by one that stops the team. So no
        KeyboardInterrupt can unwind Python code that `run` calls.
        """
        self.poll, self.period, self.due = poll, period, clock_seconds() + period
        self.leader, self.process = pthread_self(), getpid()
        handler = self._on_sigint
        self.leading = True
        try:
            if takes_sigint:
                _handle_sigint_by(handler)
            return run()
        finally:
            try:
                PyErr_CheckSignals()  # else a pending handler that raises would make `signal` fail
            finally:
                try:
                    if takes_sigint and _signal.getsignal(SIGINT) is handler:
                        _handle_sigint_by(_signal.default_int_handler)
                finally:
                    self.leading, self.poll = False, None

    def _on_sigint(self, number, frame):
        if not self.leading or getpid() != self.process:  # a forked child has no part in the solve
            raise KeyboardInterrupt
        self.interrupted = True
        self.request_stop()

    cdef bint stopping(self) noexcept nogil:
        cdef double now
        if self.leading and pthread_equal(pthread_self(), self.leader):
            now = clock_seconds()
            if now >= self.due:
                with gil:
                    self._look_up(now)
        return Team.stopping(self)

    cdef void _look_up(self, double began) noexcept:
        try:
            self.poll()  # Python code, so the interpreter runs the handlers of pending signals
        except KeyboardInterrupt:
            self.interrupted = True
            self.request_stop()
        except BaseException as error:
            self.fail(error)
        # Where other threads keep it waiting for the GIL, it asks less often.
        cdef double now = clock_seconds()
        self.due = now + max(self.period, min(WORK_PER_LOOK * (now - began), LONGEST_PERIOD))


cdef int _handle_sigint_by(handler) except -1:
    """Changes only Python's handler. A C library may have put its own in front of Python's."""
    cdef sigaction_t action
    sigaction(SIGINT, NULL, &action)
    try:
        _signal.signal(SIGINT, handler)
    finally:
        sigaction(SIGINT, &action, NULL)
    return 0
