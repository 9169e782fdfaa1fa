"""How agents share a cached product. No discipline here loses an update or takes a lock.

An agent reads the shared vector into a private copy, works on that for a batch of coordinates,
and adds its change back. Writing each update straight to a shared vector would have the cores
fight for its cache lines, and be slower than one thread.
"""

from tmacpy._native.memory cimport fill
from tmacpy._native.primitives cimport atomic_add, atomic_load, atomic_store


cdef class Sharing:
    """One shared vector, with compare-and-swap additions: the cost does not grow with agents."""

    def __cinit__(self):
        self.arena = Arena()

    cdef int open(self, double* home, Py_ssize_t size, int n_agents) except -1 nogil:
        """`home` is the vector before the agents start, and again after `close`."""
        self.home, self.size = home, size
        return 0

    cdef void read(self, double* copy) noexcept nogil:
        cdef const double* home = self.home
        cdef Py_ssize_t i
        for i in range(self.size):
            copy[i] = atomic_load(&home[i])

    cdef void add(self, int rank, const double* change) noexcept nogil:
        cdef double* home = self.home
        cdef Py_ssize_t i
        for i in range(self.size):
            if change[i] != 0:
                atomic_add(&home[i], change[i])

    cdef void close(self) noexcept nogil:
        pass


cdef class Lanes(Sharing):
    """The vector is a sum of one lane for each agent, so additions are plain atomic stores.

    A read visits every lane, which pays while agents are few.
    """

    cdef double** lanes
    cdef int n_lanes

    cdef int open(self, double* home, Py_ssize_t size, int n_agents) except -1 nogil:
        cdef int rank
        Sharing.open(self, home, size, n_agents)
        self.arena.rewind()
        self.n_lanes = n_agents
        self.lanes = <double**>self.arena.take(n_agents, sizeof(double*))
        self.lanes[0] = home
        for rank in range(1, n_agents):
            self.lanes[rank] = self.arena.doubles(size)
            fill(self.lanes[rank], size, 0)
        return 0

    cdef void read(self, double* copy) noexcept nogil:
        cdef const double* lane
        cdef Py_ssize_t i
        cdef int rank
        Sharing.read(self, copy)
        for rank in range(1, self.n_lanes):
            lane = self.lanes[rank]
            for i in range(self.size):
                copy[i] += atomic_load(&lane[i])

    cdef void add(self, int rank, const double* change) noexcept nogil:
        cdef double* lane = self.lanes[rank]
        cdef Py_ssize_t i
        for i in range(self.size):
            atomic_store(&lane[i], atomic_load(&lane[i]) + change[i])

    cdef void close(self) noexcept nogil:
        self.read(self.home)
