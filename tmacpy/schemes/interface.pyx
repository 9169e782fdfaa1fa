"""The native side of a scheme."""


cdef class Update:
    """A coordinate update of x, with a cache."""

    cdef Py_ssize_t cost(self, Py_ssize_t j) noexcept nogil:
        """The time of coordinate j, in multiply-adds."""
        return 10

    cdef double importance(self, Py_ssize_t j) noexcept nogil:
        """The Lipschitz constant of coordinate j, for weighted draws."""
        return 1

    cdef double urgency(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        """The movement that these coordinates would make, for greedy draws. It changes nothing.

        Where all are 0 the order is cyclic. Others may be writing to x: use `atomic_load`.
        """
        return 0

    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        """Updates coordinates[begin:end] in `work` alone, each entry of x at most once.

        x is only read; entries that other agents may hold, with `atomic_load`.
        """

    cdef void derive(self, Cache* cache) noexcept nogil:
        """Brings the rest of a cache in line with its product."""

    cdef double share(
        self, const Workspace* work, double* change, double* others
    ) noexcept nogil:
        """How much of an agent's step, in [0, 1], is still worth taking, given its change to the
        cache's product and what others changed meanwhile.
        """
        return 1

    cdef void shorten(self, Workspace* work, const double* start, double share) noexcept nogil:
        """Makes the product that of a share of the proposals. This is right for an affine one."""
        cdef double* product = work.cache.product
        cdef Py_ssize_t i
        for i in range(self.cache_size):
            product[i] = start[i] + share * (product[i] - start[i])


cdef class Iteration:
    """The state of one solve. The driver calls prepare, then measure and rounds in turn."""

    @property
    def counts(self):
        """Calls of the functions, where the scheme counts them."""
        return {}

    cdef int prepare(self) except -1 nogil:
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        """Judges x, from caches rebuilt from x."""
        return 0

    cdef int refresh(self) except -1 nogil:
        """Rebuilds the caches from x."""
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
