"""The penalties of the dual: g_i(β) = C_i φ_i*(−β / C_i), for each loss φ."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, exp, fabs, log, log1p

from tmacpy._native.memory cimport address

import numpy as np


cdef class LossConjugate(Penalty):
    def __init__(self, costs, lower, upper):
        self.costs, self.size, self.arrays = costs, len(costs), (lower, upper)
        self.lower, self.upper = <double*>address(lower), <double*>address(upper)
        self.is_smooth = True

    cdef (double, double) loss_and_gap(self, Py_ssize_t i, double z, double beta) noexcept nogil:
        return 0, INFINITY

    cdef Response response(self, Py_ssize_t i, double z) noexcept nogil:
        return Response(0, 0)

    cdef double clearance(self, Py_ssize_t i, double z, double beta) noexcept nogil:
        return INFINITY if self.lower[i] == self.upper[i] else -1

    def clipped(self, beta):
        """The nearest point of the domain."""
        return np.minimum(np.maximum(beta, self.arrays[0]), self.arrays[1])

    def respond(self, scores):
        """−C_i φ_i' and C_i φ_i'' at the scores."""
        results = np.empty((2, len(scores)))
        cdef const double* z = <const double*>address(scores)
        cdef double* out = <double*>address(results)
        cdef Py_ssize_t i, count = len(scores)
        cdef Response response
        with nogil:
            for i in range(count):
                response = self.response(i, z[i])
                out[i], out[count + i] = response.beta, response.curvature
        return results[0], results[1]

    def search(self, scores, changes, double slope, double curvature, double t, double accuracy):
        """argmin over t of slope t + curvature t² / 2 + Σ C_i φ_i(scores_i + t changes_i).

        Newton's method from the given t, kept in a bracket, up to a relative change of `accuracy`.
        """
        cdef const double* z = <const double*>address(scores)
        cdef const double* dz = <const double*>address(changes)
        cdef double first, second, step, reach, low = -INFINITY, high = INFINITY
        cdef Py_ssize_t i, count = len(scores)
        cdef Response response
        with nogil:
            for _ in range(100):
                first, second = slope + t * curvature, curvature
                for i in range(count):
                    response = self.response(i, z[i] + t * dz[i])
                    first -= response.beta * dz[i]
                    second += response.curvature * dz[i] * dz[i]
                if first == 0 or first != first:
                    break
                low, high = (t, high) if first < 0 else (low, t)
                step, reach = -first / max(second, 1e-300), 2 + 10 * fabs(t)
                step = max(-reach, min(step, reach))
                if fabs(step) <= accuracy * fabs(t) or t + step == t:
                    break
                t = t + step if low < t + step < high else (low + high) / 2
                if high - low <= max(accuracy, 2 * DBL_EPSILON) * fabs(t):
                    break
        return t


cdef class QuadraticConjugate(LossConjugate):
    """g_i(β) = hess[i] β² / 2 − targets[i] β on an interval.

    The square loss has the whole line, and the squared hinge a half-line, both with hess = 1 / C.
    The hinge has the interval from 0 to b_i C_i, with hess = 0.
    """

    cdef object more_arrays
    cdef const double* targets
    cdef const double* hess
    cdef const double* inverses  # of hess

    def __init__(self, costs, lower, upper, targets, hess):
        super().__init__(costs, lower, upper)
        inverses = 1 / np.maximum(hess, 1e-300)
        self.more_arrays, self.is_smooth = (targets, hess, inverses), hess.any()
        self.inverses = <double*>address(inverses)
        self.targets, self.hess = <double*>address(targets), <double*>address(hess)

    def around(self, center, steps, double stretch):
        """g_i(β) + (β − center_i)² / (2 steps_i), up to a constant. Its loss is smooth.

        The targets grow by the factor `stretch`.
        """
        targets, hess, _ = self.more_arrays
        return QuadraticConjugate(
            self.costs, *self.arrays, stretch * targets + center / steps, hess + 1 / steps
        )

    cdef double value_at(self, Py_ssize_t i, double x) noexcept nogil:
        if not self.lower[i] <= x <= self.upper[i]:
            return INFINITY
        return x * (self.hess[i] * x / 2 - self.targets[i])

    cdef double prox_at(self, Py_ssize_t i, double v, double step) noexcept nogil:
        cdef double inverse = 1 / step
        cdef double free = (v * inverse + self.targets[i]) / (inverse + self.hess[i])
        return max(self.lower[i], min(free, self.upper[i]))

    cdef (double, double) loss_and_gap(self, Py_ssize_t i, double z, double beta) noexcept nogil:
        cdef double residual = self.targets[i] - z
        cdef double best = QuadraticConjugate.response(self, i, z).beta
        return (
            best * (residual - self.hess[i] * best / 2),
            (best - beta) * (residual - self.hess[i] * (best + beta) / 2),
        )

    cdef Response response(self, Py_ssize_t i, double z) noexcept nogil:
        cdef double residual = self.targets[i] - z
        if self.hess[i] == 0:
            return Response(self.upper[i] if residual > 0 else self.lower[i], 0)
        cdef double curvature = self.inverses[i], free = residual * curvature
        cdef double beta = max(self.lower[i], min(free, self.upper[i]))
        return Response(beta, curvature * ((self.lower[i] < free) & (free < self.upper[i])))

    cdef double clearance(self, Py_ssize_t i, double z, double beta) noexcept nogil:
        cdef double slope = z + self.hess[i] * beta - self.targets[i]
        if self.lower[i] == self.upper[i]:
            return INFINITY
        return slope if beta == self.lower[i] else -slope if beta == self.upper[i] else -1


cdef inline double sigmoid(double s) noexcept nogil:
    cdef double tail = exp(-fabs(s))
    return (1 if s > 0 else tail) / (1 + tail)


cdef class LogisticConjugate(LossConjugate):
    """g_i(β) = C_i (p log p + (1 − p) log(1 − p)), for p = β / (b_i C_i) from 0 to 1.

    `beta` is the variable of the solve. It only tells the prox where to start its search.
    """

    cdef object beta_array
    cdef const double* beta

    def __init__(self, costs, lower, upper, beta):
        super().__init__(costs, lower, upper)
        self.beta_array, self.beta = beta, <double*>address(beta)

    cdef inline double cap(self, Py_ssize_t i) noexcept nogil:
        """b_i C_i"""
        return self.lower[i] + self.upper[i]

    cdef double value_at(self, Py_ssize_t i, double x) noexcept nogil:
        if not self.lower[i] <= x <= self.upper[i]:
            return INFINITY
        if x == self.lower[i] or x == self.upper[i]:
            return 0
        cdef double p = max(x / self.cap(i), 1e-300)
        return fabs(self.cap(i)) * (p * log(p) + (1 - p) * log1p(-min(p, 1 - DBL_EPSILON)))

    cdef double prox_at(self, Py_ssize_t i, double v, double step) noexcept nogil:
        """Solves s + q sigmoid(s) = r for s = logit p, by Newton's method.

        The equation keeps its form for 1 − p, so the root can be taken below 0. There the left side
        is convex, and the iterates fall to the root from the second on.
        """
        cdef double cap = self.cap(i)
        if cap == 0:
            return 0
        cdef double q = fabs(cap) / step, r = copysign(1.0, cap) * v / step
        cdef double s = r - q * (self.beta[i] / cap), p = 0, slope, change
        cdef bint is_mirrored = r > q / 2
        if is_mirrored:
            r, s = q - r, -s
        cdef double highest = min(r, 0.0)
        if s >= -1 and q > 10:
            highest = min(highest, log(2 * (max(r, 0.0) + log(q)) / q))
        for _ in range(300):
            s = min(s, highest)
            p = sigmoid(s)
            slope = p * (1 - p)
            change = (r - s - q * p) / (1 + q * slope)
            if not fabs(change) > 1e-2:
                p += slope * change
                break
            s += change
        return cap * (1 - p if is_mirrored else p)

    cdef (double, double) loss_and_gap(self, Py_ssize_t i, double z, double beta) noexcept nogil:
        cdef double margin = copysign(1.0, self.cap(i)) * z
        cdef double loss = fabs(self.cap(i)) * (max(-margin, 0.0) + log1p(exp(-fabs(margin))))
        return loss, loss + LogisticConjugate.value_at(self, i, beta) + beta * z

    cdef Response response(self, Py_ssize_t i, double z) noexcept nogil:
        cdef double tail = exp(-fabs(z)), share = 1 / (1 + tail), cap = self.cap(i)
        return Response(cap * share * (1 if cap * z < 0 else tail), fabs(cap) * tail * share**2)


def conjugate_of(str loss, b, costs, beta):
    """For a classifier, b is ±1. `beta` is the variable of the solve."""
    caps = costs if loss in ("hinge", "logistic") else np.where(costs > 0, np.inf, 0.0)
    lower, upper = -caps, caps
    if loss != "square":
        lower, upper = np.where(b > 0, 0.0, lower), np.where(b > 0, upper, 0.0)
    if loss == "logistic":
        return LogisticConjugate(costs, lower, upper, beta)
    hess = np.zeros(len(b)) if loss == "hinge" else 1 / np.maximum(costs, 1e-200)
    return QuadraticConjugate(costs, lower, upper, b, hess)
