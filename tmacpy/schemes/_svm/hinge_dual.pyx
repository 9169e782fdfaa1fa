"""The support vector machine, as ½ ‖origin + B β‖² + Σ g_i(β_i) with β_i = b_i α_i.

B has a column for each sample. A row j of B may be a feature times t_j < 1, or the intercept,
whose coefficient u_j is then penalized by ρ_j u_j² / 2 with ρ_j = t_j², or 0. Such a row gets a
proximal term (1 − ρ_j) (u_j − u_j')² / 2 around its last value u_j', which is the method of
multipliers. In the dual, that is origin_j = (1 − ρ_j) u_j'; the product is u.

A feature that only sample i has is no row: its weight is a β_i, and it adds a² to the curvature of
g_i. The squared hinge adds 1 / C_i there, and lifts the cap.
"""

from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from tmacpy._native.memory cimport address
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport Column, column_dot, column_of, indices_of, row_of
from tmacpy.operators.interface cimport Loss, Penalty, Piece
from tmacpy.schemes._composite.composite_iteration cimport CompositeIteration
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes.interface cimport (
    Certificate,
    Coordinate,
    Iteration,
    Measures,
    OuterStep,
    step_for,
)

import numpy as np

cdef int PATIENCE = 6
cdef double GROWTH = 4
# A dual objective this many times its scale has diverged.
cdef double BLOW_UP = 1e12


cdef class HingeConjugate(Penalty):
    """g_i(β) = hess[i] β² / 2 − |β| for β between 0 and caps[i], given costs[i] = b_i C_i."""

    cdef object arrays
    cdef const double* costs
    cdef const double* caps
    cdef const double* hess
    cdef const double* lone_squares
    cdef bint squared

    def __init__(self, costs, lone_squares, bint squared):
        caps, hess, self.size, self.squared = costs, lone_squares, len(costs), squared
        if squared:
            caps = np.where(costs == 0, 0, np.copysign(np.inf, costs))
            hess = hess + 1 / np.maximum(np.abs(costs), 1e-100)
        self.arrays = costs, caps, hess, lone_squares
        self.costs, self.caps = <double*>address(costs), <double*>address(caps)
        self.hess, self.lone_squares = <double*>address(hess), <double*>address(lone_squares)

    cdef inline double sign(self, Py_ssize_t i) noexcept nogil:
        return 1 if self.caps[i] > 0 else -1

    cdef double value_at(self, Py_ssize_t i, double x) noexcept nogil:
        if not 0 <= self.sign(i) * x <= fabs(self.caps[i]):
            return INFINITY
        return self.hess[i] * x * x / 2 - fabs(x)

    cdef double prox_at(self, Py_ssize_t i, double v, double step) noexcept nogil:
        cdef double free = (self.sign(i) * v / step + 1) / (1 / step + self.hess[i])
        return self.sign(i) * max(0.0, min(free, fabs(self.caps[i])))

    cdef Piece piece_at(self, Py_ssize_t i, double x) noexcept nogil:
        if x == 0 or x == self.caps[i]:
            return Piece(x, x, 0, 0)
        return Piece(min(self.caps[i], 0.0), max(self.caps[i], 0.0), -self.sign(i), self.hess[i])

    cdef double zero_radius(self, Py_ssize_t i) noexcept nogil:
        return -1


cdef class MultiplierStep(OuterStep):
    """origin_j ← (1 − ρ_j) u_j. It owns the loss, whose origin it moves and whose rows it rescales.

    `ridges` is ρ and `scales` is t; it changes both in place.
    """

    cdef Objective objective
    cdef Loss loss
    cdef object arrays
    cdef double* ridges
    cdef double* scales
    cdef double* shifts  # the last move of the origin
    cdef double* repeats  # how many such moves in a row were alike
    cdef double* factors
    cdef double shifted  # what moves of the origin have added to the loss

    def __init__(self, Objective objective not None, ridges, scales):
        self.objective, self.loss = objective, objective.loss
        self.arrays = ridges, scales, np.zeros((3, len(ridges)))
        self.ridges, self.scales = <double*>address(ridges), <double*>address(scales)
        self.shifts = <double*>address(self.arrays[2])
        self.repeats = self.shifts + len(ridges)
        self.factors = self.repeats + len(ridges)

    cdef int64_t take(self, Iteration iteration, int64_t epochs, int64_t budget) except -1 nogil:
        """Moves the multipliers. That counts as a part of the epoch before it."""
        self.objective.rebuild()
        if self._move_origin():
            self._rescale()
            (<CompositeIteration>iteration).renew_steps()
        return 0

    cdef bint _move_origin(self) noexcept nogil:
        """Returns whether a multiplier converges too slowly."""
        cdef double* origin = <double*>self.loss.origin
        cdef double* u = self.objective.cache.product
        cdef double shift, added = 0
        cdef bint is_alike, is_slow = False
        cdef Py_ssize_t j
        for j in range(self.loss.columns.n_rows):
            shift = (1 - self.ridges[j]) * u[j] - origin[j]
            added += shift * (u[j] + shift / 2)
            origin[j] += shift
            u[j] += shift
            is_alike = shift * self.shifts[j] > 0.8 * self.shifts[j] ** 2 > 0
            self.repeats[j] = self.repeats[j] + 1 if is_alike else 0
            self.shifts[j] = shift
            is_slow |= self.repeats[j] >= PATIENCE
        self.objective.loss_value += added
        self.shifted += added
        return is_slow

    cdef int _rescale(self) except -1 nogil:
        """Lengthens the rows whose multipliers are slow, which weakens their proximal terms."""
        cdef double* origin = <double*>self.loss.origin
        cdef double* factors = self.factors
        cdef double before = self.objective.value()
        cdef Column column
        cdef Py_ssize_t i, j, k
        for j in range(self.loss.columns.n_rows):
            factors[j] = 1
            if self.repeats[j] >= PATIENCE and self.scales[j] < 1e100:
                factors[j] = min(GROWTH, 1 / self.scales[j]) if self.ridges[j] else GROWTH
                self.scales[j] *= factors[j]
                if self.ridges[j]:
                    self.ridges[j] = min(self.scales[j] ** 2, 1.0)
                origin[j] = (1 - self.ridges[j]) * self.objective.cache.product[j] / factors[j]
                self.repeats[j] = self.shifts[j] = 0
        for i in range(self.loss.size):
            column = column_of(&self.loss.columns, i)
            for k in range(column.count):
                (<double*>column.values)[k] *= factors[row_of(column, k)]
            self.objective.survey.live[i].norm = sqrt(self.loss.lipschitz_at(i))
        self.objective.current = False
        self.objective.rebuild()
        self.shifted += self.objective.value() - before
        return 0


cdef class HingeGap(Certificate):
    """The gap between the hinge objective at u and the dual at β.

    It writes t_j u_j to weights[features[j]]. `lone` has the feature, the sample and the value of
    each entry that is in no row. In the survey, a sample at a bound is at rest.
    """

    cdef Objective objective
    cdef Loss loss
    cdef HingeConjugate box
    cdef MultiplierStep multipliers  # None where no row has a proximal term
    cdef object arrays
    cdef const double* ridges  # ρ
    cdef const double* scales  # t
    cdef double* weights
    cdef const Py_ssize_t* features
    cdef const int32_t* lone_features
    cdef const int32_t* lone_samples
    cdef const double* lone_values
    cdef Py_ssize_t n_lone
    cdef double* slack  # the distance of β_i from its bounds
    cdef double* balanced
    cdef double* image
    cdef double ceiling
    cdef bint has_intercept

    def __init__(
        self, Objective objective not None, multipliers, ridges, scales, weights, features, lone
    ):
        self.objective, self.loss, self.box = objective, objective.loss, objective.penalty
        self.multipliers, self.has_intercept = multipliers, ridges.min() == 0
        self.arrays = ridges, scales, weights, features, lone
        self.features, self.n_lone = <Py_ssize_t*>address(features), len(lone[0])
        self.lone_features = <int32_t*>address(lone[0])
        self.lone_samples, self.lone_values = <int32_t*>address(lone[1]), <double*>address(lone[2])
        self.ridges, self.scales = <double*>address(ridges), <double*>address(scales)
        self.weights = <double*>address(weights)
        self.slack = objective.arena.doubles(self.loss.size)
        self.balanced = objective.arena.doubles(self.loss.size)
        self.image = objective.arena.doubles(self.loss.columns.n_rows)

    cdef int prepare(self) except -1 nogil:
        cdef double at_zero = 0  # the hinge objective
        cdef Py_ssize_t i
        for i in range(self.loss.size):
            at_zero += fabs(self.box.costs[i])
        self.ceiling = BLOW_UP * (self.objective.excess() + at_zero)
        return 0

    cdef int measure(self, Iteration iteration, Measures* measures) except -1 nogil:
        cdef const double* beta = self.objective.x
        cdef const double* u = self.objective.cache.product
        cdef Coordinate* sample
        cdef double shortfall, lone, step, change, primal = 0, movement = 0
        cdef Py_ssize_t i, j, n_rows = self.loss.columns.n_rows
        self.objective.rebuild()
        self.objective.team.run(<Task>self._take_margins, <void*>self, self.objective.column_parts)

        measures.nonzeros = 0
        for j in range(n_rows):
            self.weights[self.features[j]] = self.scales[j] * u[j]
            primal += self.ridges[j] * u[j] * u[j] / 2
            measures.nonzeros += u[j] != 0 and self.ridges[j] > 0
        for j in range(self.n_lone):
            change = self.lone_values[j] * beta[self.lone_samples[j]]
            self.weights[self.lone_features[j]] = change
            measures.nonzeros += change != 0
        for i in range(self.loss.size):
            sample = &self.objective.survey.live[i]
            lone = self.box.lone_squares[i] * fabs(beta[i])
            shortfall = 1 - self.box.sign(i) * sample.gradient - lone
            primal += lone * fabs(beta[i]) / 2 + fabs(self.box.costs[i]) * max(shortfall, 0.0) * (
                shortfall / 2 if self.box.squared else 1
            )
            step = step_for(sample.norm * sample.norm)
            change = self.box.prox_at(i, beta[i] - step * sample.gradient, step) - beta[i]
            movement += change * change / step
            self.slack[i] = min(fabs(beta[i]), fabs(self.box.caps[i] - beta[i]))
            sample.radius = 1 if self.box.caps[i] != 0 else INFINITY
            sample.gradient = max(0.0, 1 + (shortfall if beta[i] == 0 else -shortfall))
        self.objective.survey.x, self.objective.survey.reach = self.slack, NAN
        self.objective.survey.appetite = self.loss.size

        measures.objective, measures.merit = primal, self.objective.value()
        measures.blown_up = not measures.merit <= self.ceiling
        if self.multipliers is not None:
            measures.merit -= self.multipliers.shifted
        measures.gap = min(fabs(primal - self._dual()) / primal, 1.0) if primal > 0 else 0
        measures.residual = sqrt(movement / (2 * primal)) if primal > 0 else 0
        return 0

    cdef void _take_margins(self, int part) noexcept nogil:
        cdef int parts = self.objective.column_parts
        cdef Py_ssize_t i
        for i in range(cut(self.loss.size, part, parts), cut(self.loss.size, part + 1, parts)):
            self.objective.survey.live[i].gradient = column_dot(
                &self.loss.columns, i, self.objective.cache.product
            )

    cdef double _dual(self) except? -1 nogil:
        """Σ α − Σ (B β)_j² / (2 ρ_j). An intercept needs Σ β = 0, so the heavier class shrinks."""
        cdef const double* beta = self.objective.x
        cdef double positive = 0, negative = 0, dual = 0
        cdef Py_ssize_t i, j
        if self.multipliers is None:
            return -self.objective.value()
        for i in range(self.loss.size):
            positive += max(beta[i], 0.0)
            negative += max(-beta[i], 0.0)
        cdef double lighter = min(positive, negative)
        for i in range(self.loss.size):
            self.balanced[i] = beta[i]
            if self.has_intercept and beta[i] != 0:
                self.balanced[i] *= lighter / (positive if beta[i] > 0 else negative)
            dual += fabs(self.balanced[i]) - self.box.hess[i] * self.balanced[i] ** 2 / 2
        self.objective.products.multiply(
            &self.loss.columns, indices_of(NULL, self.loss.size), self.balanced, self.image
        )
        for j in range(self.loss.columns.n_rows):
            if self.ridges[j] > 0:
                dual -= self.image[j] * self.image[j] / (2 * self.ridges[j])
        return dual
