# The schemes layer. Agents run an Update; the driver talks to an Iteration.

from tmacpy.linalg.interface cimport Indices
from tmacpy.operators.interface cimport Cache


cdef struct Proposal:
    Py_ssize_t index
    double value


cdef struct Workspace:  # what one agent has done and not yet committed
    Cache cache  # holds the proposals already
    Proposal* proposals
    Py_ssize_t count
    double movement  # Σ (x − T x)_j² / step_j over the coordinates visited


cdef struct Measures:
    double objective
    double gap  # relative
    double residual
    Py_ssize_t nonzeros
    bint unbounded
    bint blown_up


cdef struct Coordinate:
    Py_ssize_t index
    double radius  # x_j = 0 is optimal when |gradient| is at most this
    double norm  # √L_j
    double gradient


cdef struct Survey:
    # The coordinates that may still be nonzero at the optimum. There, each has
    # |∂f/∂x_j| <= scale · |gradient| + reach · norm.
    Coordinate* live
    Py_ssize_t count
    double scale, reach
    const double* x


cdef class Update:
    cdef double* x
    cdef Cache cache
    cdef Py_ssize_t cache_size
    cdef const double* metric  # weights of the cache's entries; NULL for all ones
    cdef double noise  # movement that rounding alone can cause

    cdef Py_ssize_t cost(self, Py_ssize_t j) noexcept nogil
    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil
    cdef void derive(self, Cache* cache) noexcept nogil
    cdef double share(self, double movement, double own, double overlap) noexcept nogil


cdef class Iteration:
    cdef readonly Update update
    cdef Py_ssize_t size
    cdef Survey* survey  # NULL where zeros cannot be foreseen
    cdef bint has_model  # whether rounds solve a subproblem

    cdef int prepare(self) except -1 nogil
    cdef int measure(self, Measures* measures) except -1 nogil
    cdef int open_round(self, Indices* coordinates) except -1 nogil
    cdef int polish(self, double target) except -1 nogil
    cdef int close_round(self) except -1 nogil
    cdef int settle(self) except -1 nogil


cdef inline double step_for(double lipschitz) noexcept nogil:
    """1 / L, kept finite for an empty column."""
    return 1 / max(lipschitz, 1e-300)
