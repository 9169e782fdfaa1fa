"""Consensus ADMM. Block i of the iterate is v_i, and the cache is the mean of the blocks:

    z = prox_{g step / N}(mean),    v_i += η (prox_{step f_i}(2 z − v_i) − z).

The prox of a loss is found by coordinate steps, from where its last one ended. Only a block's
holder touches that state.
"""

from tmacpy._native.memory cimport Arena, address, fill
from tmacpy._native.team cimport Team
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators.interface cimport Cache, Proximable, Smooth, Steps
from tmacpy.schemes._gradient.oracle cimport GradientIteration
from tmacpy.schemes.interface cimport Measures, Update, Workspace, propose_value

cdef int MOST_SWEEPS = 30
cdef double ENOUGH = 1e-3  # of the first sweep's movement


cdef struct Local:
    void* loss
    double* x
    const double* curvatures
    Cache cache


cdef class ConsensusUpdate(Update):
    cdef Proximable g
    cdef Team team
    cdef Arena arena
    cdef list kept
    cdef Local* parts
    cdef const double* steps
    cdef Py_ssize_t count, penalized

    def __init__(self, losses, Proximable g, steps, v, x0, Team team):
        cdef Smooth loss
        cdef Py_ssize_t i
        self.g, self.team, self.arena, self.kept = g, team, Arena(), [losses, steps, v]
        self.count, self.cache_size = len(losses), len(steps)
        self.x, self.size, self.scratch_size = <double*>address(v), len(v), len(steps)
        self.steps, self.penalized = <double*>address(steps), len(steps) - losses[0].intercept
        self.cache.product = self.cache.slope = self.arena.doubles(self.cache_size)
        self.parts = <Local*>self.arena.take(self.count, sizeof(Local))
        for i in range(self.count):
            loss = losses[i]
            x, curvatures = x0.copy(), loss.coordinate_lipschitz + 1 / steps
            self.kept += [x, curvatures, loss._evaluate(x, &self.parts[i].cache)]
            self.parts[i].loss, self.parts[i].x = <void*>loss, <double*>address(x)
            self.parts[i].curvatures = <double*>address(curvatures)

    cdef Py_ssize_t cost(self, Py_ssize_t i) noexcept nogil:
        return 10 * ((<Smooth>self.parts[i].loss).matrix.nnz + 10 * self.cache_size)

    cdef void agree(self, const double* mean, double* z) noexcept nogil:
        z[self.cache_size - 1] = mean[self.cache_size - 1]  # an intercept is not penalized
        self.g.prox_span(0, self.penalized, mean, Steps(self.steps, 1, 1.0 / self.count, False), z)

    cdef void propose(
        self, Workspace* work, Indices blocks, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        """All of these blocks see the same z."""
        cdef const double* z = work.scratch
        cdef double change
        cdef Py_ssize_t i, j, n = self.cache_size
        self.agree(work.cache.product, work.scratch)
        for i in range(begin, end):
            self._descend(&self.parts[i], z, self.x + i * n)
            for j in range(n):
                change = self.parts[i].x[j] - z[j]
                work.movement += change * change / self.steps[j]
                work.cache.product[j] += work.relaxation * change / self.count
                propose_value(work, i * n + j, self.x[i * n + j] + work.relaxation * change)

    cdef void _descend(self, Local* part, const double* z, const double* v) noexcept nogil:
        cdef double slope, change, movement, first = 0
        cdef Py_ssize_t j
        for _ in range(MOST_SWEEPS):
            movement = 0
            for j in range(self.cache_size):
                slope = (<Smooth>part.loss).partial(&part.cache, j)
                slope += (part.x[j] - 2 * z[j] + v[j]) / self.steps[j]
                change = (part.x[j] - slope / part.curvatures[j]) - part.x[j]
                if change != 0:
                    part.x[j] += change
                    (<Smooth>part.loss).move(&part.cache, j, change)
                    movement += change * change * part.curvatures[j]
            first = max(first, movement)
            if not movement > ENOUGH * first or self.team.stopping():
                break


cdef class ConsensusIteration(GradientIteration):
    cdef ConsensusUpdate inner

    def __init__(self, ConsensusUpdate update not None, point):
        super().__init__(point)
        self.update = self.inner = update
        self.size, self.movable = update.count, True

    cdef int refresh(self) except -1 nogil:
        cdef Py_ssize_t i, j, n = self.inner.cache_size
        cdef double* mean = self.inner.cache.product
        fill(mean, n, 0)
        for i in range(self.size):
            for j in range(n):
                mean[j] += self.inner.x[i * n + j] / self.size
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        self.refresh()
        self.inner.agree(self.inner.cache.product, self.point)
        return GradientIteration.measure(self, measures)
