"""Condat-Vũ by full updates, the dual first:

    s⁺ = prox_{σ h*}(s + σ K x),    x⁺ = prox_{τ g}(x − τ (∇f(x) + Kᵀ(s⁺ + θ (s⁺ − s)))).

θ is 1 unless g is strongly convex. Then τ shrinks by θ at each step and σ grows, as Chambolle and
Pock showed, for an error of O(1/k²). The work goes by tiles that stay in the cache.
"""

from libc.math cimport sqrt

from tmacpy._native.memory cimport address, copy
from tmacpy._native.primitives cimport prefetch
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators.interface cimport step_at
from tmacpy.schemes._primal_dual.saddle_iteration cimport Snapshot
from tmacpy.schemes.interface cimport FullUpdate

import numpy as np

from tmacpy.operators._expression.runs import tile_starts

cdef Py_ssize_t TILE = 512
# Over-relaxation saves accelerated steps 40% of their epochs. It has no proof there, so it ends.
cdef double EARLY_RELAXATION = 1.8
cdef int EARLY_EPOCHS = 256


cdef class PrimalDualIteration(SaddleIteration):
    """`majorants` gives the steps for a weight; see `diagonal_steps`."""

    def __init__(self, problem, z, team, majorants, double acceleration):
        super().__init__(problem, team)
        self.majorants, self.acceleration, self.theta = majorants, acceleration, 1
        self.z = <double*>address(z)
        self.K.prepare()
        self.weight, self.adapts = majorants.weight, majorants.adapts and not acceleration
        self.least_change = 1.5
        tiles = [
            tile_starts(problem.g._cuts(self.n), TILE), tile_starts(problem.h._cuts(self.m), TILE)
        ]
        metrics = [array if np.ndim(array) else None for array in majorants.metrics]
        if self.adapts:
            metrics = list(map(np.full, (self.n, self.m), majorants.metrics))
        self.kept += [z, *tiles, *metrics, None]
        cdef const double* x_metric = <double*>address(metrics[0])
        cdef const double* y_metric = <double*>address(metrics[1])
        self.point.x_metric, self.point.y_metric = x_metric, y_metric
        self.primal_snapshot = Snapshot(self.point.x, x_metric, self.n, self.arena.doubles(self.n))
        self.dual_snapshot = Snapshot(self.point.y, y_metric, self.m, self.arena.doubles(self.m))
        self.primal_tiles = Tiles(<const Py_ssize_t*>address(tiles[0]), len(tiles[0]) - 1)
        self.dual_tiles = Tiles(<const Py_ssize_t*>address(tiles[1]), len(tiles[1]) - 1)
        self.widest = max([np.diff(starts).max() for starts in tiles]) + 16
        self.scratch = self.arena.doubles(2 * self.widest * self.parts)
        self.movements, self.ahead = self.arena.doubles(self.parts), self.arena.doubles(self.m)
        if self.K._is_whole:
            self.product = self.arena.doubles(max(self.m, self.n))
        self.is_linear = self.f is not None and self.f.product_is_gradient and not (
            self.f._needs_whole or self.f.matrix.nnz
        )
        if self.is_linear:
            self.load_smooth(self.z)
        self.reweigh(self.weight)
        self.update = FullUpdate(self, z)
        self.movable, self.averaged = not acceleration, True
        self.least_round = 32 if acceleration else 0
        self.relaxed_epochs = EARLY_EPOCHS if acceleration else 0

    cdef int reweigh(self, double weight) except -1 nogil:
        with gil:
            primal, dual = self.kept[len(self.kept) - 1] = self.majorants.full_steps(weight)
            self.primal_steps = Steps(<double*>address(primal), len(primal) > 1, 1, False)
            self.dual_steps = Steps(<double*>address(dual), len(dual) > 1, 1, False)
        return 0

    cdef int full_update(self, double relaxation) except -1 nogil:
        if self.relaxed_epochs and relaxation == 1:
            relaxation = EARLY_RELAXATION
            self.relaxed_epochs -= 1
        self.sweep(relaxation, False)
        return 0

    cdef double propose_point(self) except? -1 nogil:
        return sqrt(self.sweep(1, True))

    cdef double sweep(self, double relaxation, bint recording) except? -1 nogil:
        """Returns the movement, if recording."""
        cdef double movement = 0
        cdef int part
        self.relaxation, self.recording = relaxation, recording
        if self.f is not None and not self.is_linear:
            self.load_smooth(self.z)
        if self.product != NULL:
            self.K.apply(self.z, False, self.product, self.team)
        self.team.run(<Task>self._sweep_dual, <void*>self, self.parts)
        self._update_primal()
        for part in range(self.parts):
            movement += self.movements[part]
        if self.acceleration and not recording:
            self.theta = 1 / sqrt(1 + 2 * self.acceleration * self.primal_steps.scale)
            self.primal_steps.scale *= self.theta
            self.dual_steps.scale /= self.theta
        return movement

    cdef int _update_primal(self) except -1 nogil:
        if self.product != NULL:
            self.K.apply(self.ahead, True, self.product, self.team)
        self.team.run(<Task>self._sweep_primal, <void*>self, self.parts)
        return 0

    cdef void _sweep_dual(self, int part) noexcept nogil:
        cdef double* v = self.scratch + 2 * self.widest * part
        cdef double* new = v + self.widest
        cdef double* s
        cdef double* ahead
        cdef Steps steps = self.dual_steps
        cdef double old, theta = self.theta, movement = 0
        cdef double eta = 0 if self.recording else self.relaxation
        cdef Py_ssize_t tile, k, begin, count, tiles = self.dual_tiles.count
        for tile in range(cut(tiles, part, self.parts), cut(tiles, part + 1, self.parts)):
            begin = self.dual_tiles.starts[tile]
            count, s = self.dual_tiles.starts[tile + 1] - begin, self.z + self.n + begin
            prefetch(s, count)
            prefetch(self.ahead + begin, count)
            if self.product == NULL:
                self.K.rows(begin, begin + count, self.z, v)
            else:
                copy(v, self.product + begin, count)
            advance(s, 1, steps, begin, count, v)
            self.h.dual_span(begin, begin + count, v, steps, new)
            ahead = self.ahead + begin
            for k in range(count):
                old = s[k]
                ahead[k], s[k] = new[k] + theta * (new[k] - old), old + eta * (new[k] - old)
            if not self.recording:
                self._pull(self.n + begin, count)
                continue
            copy(self.point.y + begin, new, count)
            movement += record(s, v, new, steps, begin, count, self.point.w + begin)
        self.movements[part] = movement

    cdef void _sweep_primal(self, int part) noexcept nogil:
        cdef double* v = self.scratch + 2 * self.widest * part
        cdef double* new = v + self.widest
        cdef double* x
        cdef Steps steps = self.primal_steps
        cdef Py_ssize_t tile, k, begin, count, tiles = self.primal_tiles.count
        for tile in range(cut(tiles, part, self.parts), cut(tiles, part + 1, self.parts)):
            begin = self.primal_tiles.starts[tile]
            count, x = self.primal_tiles.starts[tile + 1] - begin, self.z + begin
            prefetch(x, count)
            if self.product == NULL:
                self.K.columns(begin, begin + count, self.ahead, v)
            else:
                copy(v, self.product + begin, count)
            if self.is_linear:
                for k in range(count):
                    v[k] += self.smooth_cache.product[begin + k]
            elif self.f is not None:
                self.f.partials(
                    &self.smooth_cache, indices_of(NULL, self.n), begin, begin + count, new
                )
                for k in range(count):
                    v[k] += new[k]
            advance(x, -1, steps, begin, count, v)
            self.g.prox_span(begin, begin + count, v, steps, new)
            if not self.recording:
                relax(x, new, self.relaxation, count)
                self._pull(begin, count)
                continue
            copy(self.point.x + begin, new, count)
            self.movements[part] += record(
                x, v, new, steps, begin, count, self.point.subgradient + begin
            )

    cdef void _pull(self, Py_ssize_t begin, Py_ssize_t count) noexcept nogil:
        """Moves a tile of z toward the anchor, while it is in the cache."""
        if self.pull:
            relax(self.z + begin, self.anchor + begin, self.pull, count)


cdef inline void advance(
    const double* point, double sign, Steps steps, Py_ssize_t begin, Py_ssize_t count, double* v
) noexcept nogil:
    """v ← point + sign · step · v"""
    cdef const double* each = steps.values + begin
    cdef double factor = sign * steps.scale
    cdef Py_ssize_t k
    if steps.stride:
        for k in range(count):
            v[k] = point[k] + factor * each[k] * v[k]
    else:
        factor *= steps.values[0]
        for k in range(count):
            v[k] = point[k] + factor * v[k]


cdef inline void relax(double* old, const double* new, double eta, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        old[k] = new[k] if eta == 1 else old[k] + eta * (new[k] - old[k])


cdef inline double record(
    const double* old, const double* v, const double* new, Steps steps, Py_ssize_t begin,
    Py_ssize_t count, double* subgradient,
) noexcept nogil:
    """The subgradient that the prox from v to `new` implies. Returns the movement."""
    cdef double inverse, movement = 0
    cdef Py_ssize_t k
    for k in range(count):
        inverse = 1 / step_at(steps, begin + k)
        subgradient[k] = (v[k] - new[k]) * inverse
        movement += (new[k] - old[k]) * (new[k] - old[k]) * inverse
    return movement
