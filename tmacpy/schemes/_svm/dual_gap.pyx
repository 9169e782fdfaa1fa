"""The duality gap of a primal point (x, c) and a dual point β with Σβ = 0. It is

    Σ [C_i φ_i(z_i) + g_i(β_i) + β_i z_i] + ½ ‖x − Aᵀβ / v‖²_v,    z = A x + c,

and no term is negative. Only z takes a pass over A. Sweeps keep x equal to Aᵀβ / v but for
rounding, so the last term has a bound that costs no pass. It is computed where that is too weak.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite, sqrt

from tmacpy._native.memory cimport address
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg.interface cimport indices_of
from tmacpy.schemes.interface cimport Iteration, Measures, step_for

# A dual objective this many times its scale has diverged.
cdef double BLOW_UP = 1e12


cdef class DualGap(Certificate):
    """It reports the objective `unit` P. The iteration has left the scores z with the quadratic."""

    def __init__(
        self, DualQuadratic quadratic not None, LossConjugate conjugate not None, x, beta,
        double unit, settings,
    ):
        cdef Py_ssize_t i
        self.quadratic, self.conjugate, self.team = quadratic, conjugate, settings.team
        self.products, self.arena = Products(self.team), Arena()
        self.x, self.beta = <const double*>address(x), <const double*>address(beta)
        self.tol, self.unit = settings.tol, unit
        self.parts = self.team.parts_for(20.0 * quadratic.size)
        self.sums = <Sums*>self.arena.take(self.parts, sizeof(Sums))
        self.balanced = self.arena.doubles(quadratic.size)
        for i in range(quadratic.size):
            self.at_zero += conjugate.loss_and_gap(i, 0, 0)[0]
        if not isfinite(self.at_zero * unit):
            raise ValueError(
                "the objective at the starting point overflows double precision; rescale the data"
            )

    cdef int measure(self, Iteration iteration, Measures* measures) except -1 nogil:
        cdef Sums total = Sums(0, 0, 0, 0, 0)
        cdef Py_ssize_t j, nonzeros = 0
        cdef double penalty = 0
        cdef int part
        self._balance()
        self.team.run(<Task>self._add_samples, <void*>self, self.parts)
        for part in range(self.parts):
            total.loss += self.sums[part].loss
            total.gap += self.sums[part].gap
            total.movement += self.sums[part].movement
            total.length += self.sums[part].length
            total.imbalance += self.sums[part].imbalance
        if not self.is_zero:
            penalty = self.quadratic.inner(self.x, self.x) / 2
            for j in range(self.quadratic.columns.n_rows):
                nonzeros += self.x[j] != 0
        cdef double primal = total.loss + penalty, enough = self.tol * primal

        # Each update rounds x and its β_i. As the dual falls, ½ ‖x‖² stays below about P(0, 0).
        cdef double drift = DBL_EPSILON * self.sweeps * (
            total.length + self.quadratic.size * sqrt(2 * (penalty + self.at_zero))
        )
        cdef double mismatch = (drift + total.imbalance) ** 2 / 2
        if not (total.gap + mismatch <= enough or total.gap > max(mismatch, enough)):
            mismatch = self._squared_distance() / 2 if total.length > 0 else penalty
        cdef double gap = fabs(total.gap) + mismatch

        measures.objective, measures.nonzeros = self.unit * primal, nonzeros
        measures.merit = self.unit * (gap - primal)
        measures.blown_up = not isfinite(primal + gap) or (
            self.sweeps < INFINITY and gap - primal > BLOW_UP * self.at_zero > 0
        )
        measures.gap = min(gap / primal, 1.0) if primal > 0 else 0
        measures.residual = sqrt((total.movement / 2 + mismatch) / primal) if primal > 0 else 0
        return 0

    cdef void _balance(self) noexcept nogil:
        """An intercept needs Σβ = 0, so the heavier sign shrinks."""
        cdef double positive = 0, negative = 0, up = 1, down = 1
        cdef Py_ssize_t i
        if self.quadratic.rho:
            for i in range(self.quadratic.size):
                positive += max(self.beta[i], 0.0)
                negative += max(-self.beta[i], 0.0)
        if positive > negative:
            up = negative / positive
        if negative > positive:
            down = positive / negative
        for i in range(self.quadratic.size):
            self.balanced[i] = max(
                self.conjugate.lower[i],
                min(self.beta[i] * (up if self.beta[i] > 0 else down), self.conjugate.upper[i]),
            )

    cdef void _add_samples(self, int part) noexcept nogil:
        cdef Py_ssize_t i, count = self.quadratic.size
        cdef double z, loss, gap, norm, step
        cdef Sums sums = Sums(0, 0, 0, 0, 0)
        for i in range(cut(count, part, self.parts), cut(count, part + 1, self.parts)):
            z = self.quadratic.scores[i]
            loss, gap = self.conjugate.loss_and_gap(i, z, self.balanced[i])
            norm = sqrt(self.quadratic.squares[i])
            step = step_for(self.quadratic.lipschitz_at(i))
            sums.loss += loss
            sums.gap += gap
            sums.movement += (
                self.conjugate.prox_at(i, self.beta[i] - step * z, step) - self.beta[i]
            ) ** 2 / step
            sums.length += fabs(self.beta[i]) * norm
            sums.imbalance += fabs(self.beta[i] - self.balanced[i]) * norm
        self.sums[part] = sums

    cdef double _squared_distance(self) except -1 nogil:
        cdef Py_ssize_t j, n = self.quadratic.columns.n_rows
        if self.image == NULL:
            self.image = self.arena.doubles(n)
        self.products.multiply(
            &self.quadratic.scaled, indices_of(NULL, self.quadratic.size), self.balanced, self.image
        )
        for j in range(n):
            self.image[j] -= self.x[j]
        return self.quadratic.inner(self.image, self.image)
