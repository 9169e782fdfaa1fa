"""The built-in index rules."""

from tmacpy._native.primitives cimport permute, random_bits, random_stream
from tmacpy.kernels.interface cimport Kernel, Turn


cdef class Cyclic(Kernel):
    """Each agent goes round its own range of coordinates."""


cdef class Random(Kernel):
    """Each agent draws a block uniformly, with replacement, and goes through it in order."""

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        return random_bits(turn.generator) % turn.n_blocks


cdef class Shuffled(Kernel):
    """Every block once an epoch, in a new order each time."""

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        return permute(turn.position, turn.n_blocks, random_stream(turn.seed, turn.epoch))


cdef class GaussSeidel(Kernel):
    """Each agent goes round all coordinates, from its own starting point."""

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        return (turn.position + turn.epoch * turn.owned) % turn.n_blocks
