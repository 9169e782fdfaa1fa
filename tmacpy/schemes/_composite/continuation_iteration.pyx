"""Forward-backward steps for a loss and a nonconvex penalty, on working sets and along a path.

From x = 0, plain sweeps take in every column that is correlated with a strong one. A penalty that
turns flat never drives those out again. So the penalty starts at the level c where 0 is
stationary, and falls to c = 1, through

    g_c(x) = c² g(x / c),

which for MCP and SCAD is the same penalty with c lam. Each check takes the whole gradient, for the
residual of the true problem. From that the driver picks a working set for the next level. An epoch
lowers c on that set in small steps, with coordinate sweeps at each. They never raise f + g_c, for
the steps are 1 / L_j. Where they stall, a Newton step on the support helps.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from tmacpy._native.memory cimport Arena, address, copy, fill
from tmacpy.linalg.interface cimport Indices, index_at, indices_of
from tmacpy.operators._expression.nodes cimport Node, values_of
from tmacpy.operators._expression.program cimport Program
from tmacpy.operators._proximable.penalty_view cimport PenaltyView
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.operators.interface cimport Cache, Loss, Penalty, Piece
from tmacpy.schemes._composite.composite_iteration cimport CompositeIteration, ProxGradientUpdate
from tmacpy.schemes._composite.subspace_cg cimport SubspaceCG
from tmacpy.schemes.interface cimport Coordinate, Measures, Sweeps, part_way

import numpy as np

cdef double FALL_PER_EPOCH = 0.3, FALL_PER_STEP = 0.8  # of c
# How far the movement of a sweep is to fall: on the way, and at the end.
cdef double ROUGH = 1e-2, FINE = 1e-12
cdef double STALL_RATIO = 0.4
cdef double DAMPING = 0.1


cdef class Dilated(Penalty):
    """c² g(x / c), for the `level` c."""

    cdef Penalty inner
    cdef double level

    def __cinit__(self, Penalty inner not None):
        self.inner, self.level = inner, 1

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return self.level * (self.level * self.inner.value_at(j, x / self.level))

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return self.level * self.inner.prox_at(j, v / self.level, step)

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef Piece piece = self.inner.piece_at(j, x / self.level)
        cdef double c = self.level
        return Piece(c * piece.lower, c * piece.upper, c * piece.slope, piece.curvature)


cdef class ContinuationIteration(CompositeIteration):
    """`program` is T for the given `steps`, and its Residual the first certificate.

    A zero stays so while its gradient is within c times its entry of `thresholds`.
    """

    cdef Program program
    cdef Dilated penalty
    cdef ProxGradientUpdate inner
    cdef QuadraticModel model
    cdef PenaltyView on_support
    cdef SubspaceCG conjugate_gradients
    cdef Arena arena
    cdef object arrays
    cdef const double* thresholds
    cdef bint continues
    cdef double tol, goal  # the level at the end of the next epoch
    cdef double scale  # the square of the residual's, in the units of a movement
    cdef Py_ssize_t violations  # zeros that would move at the goal

    def __init__(
        self, Loss loss, Penalty penalty, x, settings, Program program not None, steps, thresholds,
        bint continues,
    ):
        super().__init__(loss, penalty, x, settings)
        self.program, self.tol, self.arena = program, settings.tol, Arena()
        self.continues = continues and not x.any()
        self.descends, self.averaged = False, True  # the merit is the residual, and it may rise
        self.has_model = True  # so that an early end settles x under the true penalty
        self.penalty = Dilated(self.objective.penalty)
        self.update = self.inner = ProxGradientUpdate(loss, self.penalty)
        self.model = QuadraticModel(loss, settings.team)
        self.on_support = PenaltyView(self.penalty, loss.size)
        self.conjugate_gradients = SubspaceCG(self.model, self.on_support, settings.team)

        squares = 1 / (steps * loss.curvature) if loss.curvature > 0 else None
        radii = np.array(thresholds)
        self.arrays = steps, thresholds, radii, squares
        self.objective.squares = <const double*>address(squares)
        self.thresholds = <const double*>address(thresholds)
        self.inner.x, self.inner.cache = self.objective.x, self.objective.cache
        self.inner.steps, self.inner.radii = <double*>address(steps), <double*>address(radii)

    cdef int prepare(self) except -1 nogil:
        CompositeIteration.prepare(self)
        self.survey.reach = INFINITY  # no zero is safe to drop
        if self.continues:
            self.penalty.level = INFINITY
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        CompositeIteration.measure(self, measures)
        cdef double largest = self._survey_gradient()
        cdef Coordinate* coordinate
        cdef Py_ssize_t j
        self.penalty.level = max(1.0, min(self.penalty.level, largest))
        self.goal = max(1.0, min(FALL_PER_STEP * self.penalty.level, FALL_PER_EPOCH * largest))
        self.violations = 0
        for j in range(self.size):
            coordinate = &self.survey.live[j]
            coordinate.radius = self.goal * self.thresholds[j]
            if self.inner.x[j] == 0:
                self.violations += fabs(coordinate.gradient) > coordinate.radius
        return 0

    cdef double _survey_gradient(self) noexcept nogil:
        """Reads it off the check's forward step. Returns the least c at which all zeros rest."""
        cdef int forward = (<Node>self.program.updating.items[0]).target
        cdef const double* stepped = values_of(&self.program.whole, forward)
        cdef const double* x = self.inner.x
        cdef double gradient, largest = 0, primal = 0, dual = 0
        cdef Py_ssize_t j
        for j in range(self.size):
            self.survey.live[j].gradient = gradient = (x[j] - stepped[j]) / self.inner.steps[j]
            dual += gradient * (x[j] - stepped[j])
            if x[j] != 0:
                primal += x[j] * x[j] / self.inner.steps[j]
            elif self.thresholds[j] > 0 and fabs(gradient) > largest * self.thresholds[j]:
                largest = fabs(gradient) / self.thresholds[j]
        self.scale = min(primal, dual)
        self.inner.noise = DBL_EPSILON * DBL_EPSILON * (primal + dual)
        return min(largest, 1e100)

    cdef int solve_subproblem(self, Indices coordinates, Sweeps sweeps) except -1 nogil:
        cdef Py_ssize_t j, k, zeros = 0
        cdef double fall, target
        self.objective.rebuild()
        for k in range(coordinates.count):
            zeros += self.inner.x[index_at(coordinates, k)] == 0
        while not sweeps.stopping():
            self.penalty.level = max(self.goal, FALL_PER_STEP * self.penalty.level)
            for k in range(coordinates.count):
                j = index_at(coordinates, k)
                self.inner.radii[j] = self.penalty.level * self.thresholds[j]
            fall = FINE if self.penalty.level == 1 and self.violations <= zeros else ROUGH
            target = max(
                fall * sweeps.begin(coordinates), 0.01 * self.tol * self.tol * self.scale,
                self.inner.noise,
            )
            while sweeps.stall_above(target, STALL_RATIO):
                self._newton_step(coordinates, target)
            if self.penalty.level == self.goal:
                break
        self.objective.current = False
        return 0

    cdef int _newton_step(self, Indices coordinates, double target) except -1 nogil:
        """On the coordinates off the kinks of g, each within its piece."""
        cdef Py_ssize_t j, k, count = 0
        cdef Piece piece
        self.arena.rewind()
        cdef Py_ssize_t* support = self.arena.indices(coordinates.count)
        cdef double* end = self.arena.doubles(coordinates.count)
        cdef double* product = self.arena.doubles(self.model.image_size)
        for k in range(coordinates.count):
            j = index_at(coordinates, k)
            piece = self.penalty.piece_at(j, self.inner.x[j])
            support[count], end[count] = j, self.inner.x[j]
            count += piece.lower < piece.upper
        if count == 0:
            return 0
        self.on_support.coordinates = indices_of(support, count)
        cdef double damping = DAMPING * max(self.own_measures.residual, DBL_EPSILON)
        self.model.expand(
            &self.inner.cache, self.on_support.coordinates,
            0 if self.objective.loss.quadratic else damping,
        )
        if self.objective.team.stopping():  # which leaves the model incomplete
            return 0
        fill(product, self.model.image_size, 0)
        self.conjugate_gradients.iterations = 0
        self.conjugate_gradients.run(end, product, target)
        return self._search(self.on_support.coordinates, end)

    cdef int _search(self, Indices support, const double* end) except -1 nogil:
        """Moves toward `end` by the first of 1, ½, ¼, ... that does not raise f + g_c."""
        cdef Py_ssize_t k, rows = self.inner.cache_size
        cdef Cache* cache = &self.inner.cache
        cdef double* x = self.inner.x
        cdef double* point = self.arena.doubles(support.count)
        cdef double* image = self.arena.doubles(rows)
        cdef double* before = self.arena.doubles(rows)
        for k in range(support.count):
            point[k] = end[k] - x[support.items[k]]
        self.objective.products.multiply(&self.objective.loss.columns, support, point, image)
        copy(before, cache.product, rows)
        for k in range(support.count):
            point[k] = x[support.items[k]]
        cdef double t = 1, start = self._value(point)
        while t > 1e-3:
            for k in range(support.count):
                point[k] = end[k] if t == 1 else part_way(x[support.items[k]], end[k], t)
            self.model.columns.simd.dense_axpy(rows, t, image, cache.product)
            if self._value(point) <= start + 1e-13 * fabs(start):
                for k in range(support.count):
                    x[support.items[k]] = point[k]
                break
            copy(cache.product, before, rows)
            t /= 2
        self.inner.derive(cache)
        return 0

    cdef double _value(self, const double* point) noexcept nogil:
        """f + g_c, with `point` on the support and its product in the cache."""
        cdef Py_ssize_t rows = self.inner.cache_size
        cdef double loss = self.objective.loss._sum_values(&self.inner.cache, 0, rows)
        return loss + self.on_support.total(point, self.on_support.coordinates.count)
