from libc.stdint cimport int64_t

from tmacpy.schemes.interface cimport Measures


cpdef enum Verdict:
    RUNNING
    CONVERGED
    OUT_OF_EPOCHS
    STALLED
    STOPPED
    DIVERGED
    UNBOUNDED
    INFEASIBLE


cdef class Stopping:
    cdef double tol
    cdef int64_t max_epochs  # negative for no limit
    cdef double first_merit, marked_objective, marked_merit, marked_error
    cdef double last_error, epochs_needed  # the latter if the error keeps its rate
    cdef int64_t last_epochs
    cdef int interval  # between checks; 0 to choose it
    cdef int patience, idle_checks
    cdef bint is_hurried
    cdef bint has_ray
    cdef int64_t ray_epoch, window_start
    cdef double window_merit  # at the window's start

    cdef Verdict judge(self, const Measures* measures, int64_t epochs, bint stopped) noexcept nogil
    cdef int64_t epochs_to_next_check(self, int64_t epochs, int least) noexcept nogil
    cdef void _forecast(self, double error, int64_t epochs) noexcept nogil
    cdef bint _levels_off(self, const Measures* measures, int64_t epochs) noexcept nogil
    cdef bint _stalled(self, const Measures* measures) noexcept nogil
