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
    # If the kernel weighs: the weight of the blocks before b, for b up to n_blocks.
    const double* weight_before
    # If the kernel looks: urgency(context, b) is the movement that block b would make now,
    # or −1 while another agent holds it.
    double (*urgency)(void* context, Py_ssize_t block) noexcept nogil
    void* context


cdef class Kernel:
    cdef tuple recipe  # the constructor's arguments, for pickling
    cdef bint weighs, looks
    cdef bint sweeps  # whether every epoch visits every block

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil
    cdef double weight(self, Py_ssize_t j, double importance) noexcept nogil
