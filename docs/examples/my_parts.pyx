"""An operator, a kernel, a policy, and a scheme with its certificate, built outside tmacpy."""

from libc.math cimport copysign, fabs, sqrt

from tmacpy._native.memory cimport address
from tmacpy._native.primitives cimport atomic_load
from tmacpy.kernels.interface cimport Kernel, Turn
from tmacpy.linalg.interface cimport Indices, index_at
from tmacpy.operators.interface cimport Penalty
from tmacpy.schemes.interface cimport (
    Certificate,
    Iteration,
    Measures,
    Update,
    Workspace,
    propose_value,
)
from tmacpy.schemes.policies cimport Policy, Step

from tmacpy.schemes import Scheme


cdef class Cubic(Penalty):
    """Σ |x_j|³ / 3"""

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return fabs(x) ** 3 / 3

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return copysign(2 * fabs(v) / (1 + sqrt(1 + 4 * step * fabs(v))), v)


cdef class BackAndForth(Kernel):
    """Odd epochs run backward."""

    cdef Py_ssize_t pick(self, const Turn* turn) noexcept nogil:
        return turn.n_blocks - 1 - turn.position if turn.epoch % 2 else turn.position


cdef class StopWhenFlat(Policy):
    """A stopping rule for ProxGradient."""

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        cdef Py_ssize_t k
        step.stop = True
        for k in range(step.coordinates.count):
            step.stop &= fabs(step.gradient[k]) < 0.01


cdef class Averaging(Update):
    """Each point of a rod goes to the mean of its neighbours. The ends are held at 0 and 1."""

    cdef double change_at(self, Py_ssize_t j) noexcept nogil:
        cdef double left = atomic_load(&self.x[j - 1]) if j > 0 else 0
        cdef double right = atomic_load(&self.x[j + 1]) if j + 1 < self.size else 1
        return (left + right) / 2 - self.x[j]

    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(begin, end):
            j = index_at(coordinates, k)
            propose_value(work, j, self.x[j] + work.relaxation * self.change_at(j))


cdef class TotalChange(Certificate):
    """The residual is Σ |(T x − x)_j|."""

    cdef int measure(self, Iteration iteration, Measures* measures) except -1 nogil:
        cdef Py_ssize_t j
        measures.residual = 0
        for j in range(iteration.size):
            measures.residual += fabs((<Averaging>iteration.update).change_at(j))
        return 0


cdef class RodIteration(Iteration):
    def __init__(self, x):
        self.update, self.solution, self.size = Averaging(), x, len(x)
        self.update.x, self.update.size = <double*>address(x), len(x)


class Rod(Scheme):
    def __init__(self, size):
        self.size = size

    def work(self, size):
        return 3 * size

    def start(self, x, settings):
        iteration = RodIteration(x)
        iteration.attach(TotalChange())
        return iteration
