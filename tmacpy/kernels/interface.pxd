# The kernels layer. Coordinates are grouped in blocks, and a Kernel picks the next block.

from libc.stdint cimport int64_t, uint64_t


cdef struct Turn:
    # An epoch has one turn for each block. Each agent owns a range of the turns, of equal work.
    int64_t epoch
    Py_ssize_t position  # of this turn, in 0 .. n_blocks - 1
    Py_ssize_t owned  # how many turns of an epoch belong to the same agent
    Py_ssize_t n_blocks
    uint64_t seed  # the same for all agents
    uint64_t* generator  # the agent's own


cdef class Kernel:
    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil
