"""The built-in index rules."""

from tmacpy._native.memory cimport address
from tmacpy._native.primitives cimport permute, random_bits, random_stream, random_uniform
from tmacpy.kernels.interface cimport Kernel, Turn

from tmacpy import _checks


cdef class Cyclic(Kernel):
    """Each agent goes round its own range of coordinates."""

    def __cinit__(self):
        self.sweeps = True


cdef class Random(Kernel):
    """Each agent draws a block uniformly, with replacement, and goes through it in order."""

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        return random_bits(turn.generator) % turn.n_blocks


cdef class Shuffled(Kernel):
    """Every block once an epoch, in a new order each time."""

    def __cinit__(self):
        self.sweeps = True

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        return permute(turn.position, turn.n_blocks, random_stream(turn.seed, turn.epoch))


cdef class GaussSeidel(Kernel):
    """Each agent goes round all coordinates, from its own starting point."""

    def __cinit__(self):
        self.sweeps = True

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        return (turn.position + turn.epoch * turn.owned) % turn.n_blocks


cdef class Weighted(Kernel):
    """Draws coordinates in proportion to `weights`, with replacement.

    By default, half of the draws follow the Lipschitz constants and half are uniform.
    """

    cdef object weight_array
    cdef const double* weights

    def __init__(self, weights=None):
        self.weighs = True
        if weights is not None:
            array = _checks.vector("weights", weights)
            _checks.entries("weights", array, array > 0, "above 0")
            self.weight_array = array / array.max(initial=0)
            self.weights = <const double*>address(self.weight_array)

    def _check(self, coordinates):
        if self.weights != NULL:
            _checks.flat("the kernel's weights", self.weight_array, coordinates)

    cdef double weight(self, Py_ssize_t j, double importance) noexcept nogil:
        return self.weights[j] if self.weights != NULL else 1 + importance

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        cdef double point = random_uniform(turn.generator) * turn.weight_before[turn.n_blocks]
        cdef Py_ssize_t middle, low = 0, high = turn.n_blocks
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if turn.weight_before[middle] <= point else (low, middle)
        return low


cdef class Greedy(Kernel):
    """The Gauss-Southwell rule: of `candidates` random blocks, the one that would move most.

    With None it looks at all blocks. Each look costs about as much as an update.
    """

    cdef Py_ssize_t candidates

    def __init__(self, candidates=16):
        self.looks = True
        if candidates is not None:
            self.candidates = _checks.integer("candidates", candidates, 1)

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        cdef bint every = not 0 < self.candidates < turn.n_blocks
        cdef Py_ssize_t block, k, best = turn.position
        cdef double urgency, most = 0
        for k in range(turn.n_blocks if every else self.candidates):
            block = k if every else random_bits(turn.generator) % turn.n_blocks
            urgency = turn.urgency(turn.context, block)
            if urgency > most:
                best, most = block, urgency
        return best
