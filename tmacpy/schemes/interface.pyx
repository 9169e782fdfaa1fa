"""The native side of a scheme."""


cdef class Update:
    """A coordinate update of x, with a cache that is affine in x."""

    cdef Py_ssize_t cost(self, Py_ssize_t j) noexcept nogil:
        """The time of coordinate j, in multiply-adds."""
        return 1

    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        """Updates coordinates[begin:end] in turn, in `work` alone. x is only read."""

    cdef void derive(self, Cache* cache) noexcept nogil:
        """Brings the rest of a cache in line with its product."""

    cdef double share(self, double movement, double own, double overlap) noexcept nogil:
        """How much of an agent's step, in [0, 1], is still worth taking.

        With Δ its change to the cache and E what others changed meanwhile, own = ⟨Δ, Δ⟩ and
        overlap = ⟨Δ, E⟩ in the metric.
        """
        return 1


cdef class Iteration:
    """The state of one solve. The driver calls prepare, then measure and rounds in turn."""

    cdef int prepare(self) except -1 nogil:
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        """Judges x, from caches rebuilt from x."""
        return 0

    cdef int open_round(self, Indices* coordinates) except -1 nogil:
        """May replace the coordinates by their numbers in a subproblem."""
        return 0

    cdef int polish(self, double target) except -1 nogil:
        """Called when coordinate updates crawl; `target` is the movement aimed at."""
        return 0

    cdef int close_round(self) except -1 nogil:
        return 0

    cdef int settle(self) except -1 nogil:
        """Makes zeros exact after relaxed updates. Returns whether x changed."""
        return 0
