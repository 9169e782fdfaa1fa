"""‖s[1:]‖ ≤ s[0], with Nesterov and Todd's scaling H = W², for which W z = W⁻¹ s = λ.

With J = diag(1, −1, ..., −1), H = η² (2 w wᵀ − J) for a w with wᵀJ w = 1. That is a diagonal plus
u uᵀ − v vᵀ, so two extra unknowns keep the system sparse, as in Domahidi, Chu and Boyd's ECOS.
"""

from libc.math cimport sqrt

from tmacpy._native.memory cimport Arena, address, copy
from tmacpy.schemes._conic.cones.barrier cimport Barrier, outlying
from tmacpy.schemes._conic.vectors cimport add

import numpy as np

# sᵀz over s[0] z[0] is about the relative distance to the boundary, which must keep some digits.
cdef double SAFE_PRODUCT = 1e-12, LEAST_PRODUCT = 1e-15


cdef class SecondOrder(Barrier):
    cdef object starts_array
    cdef const Py_ssize_t* starts
    cdef Py_ssize_t count
    cdef Arena arena
    cdef const double* s
    cdef const double* z
    cdef double* w
    cdef double* lam
    cdef double* eta
    cdef double* work

    def __init__(self, sizes):
        self.starts_array = np.append(0, np.cumsum(sizes)).astype(np.intp)
        Barrier.__init__(self, self.starts_array[len(sizes)])
        self.starts = <const Py_ssize_t*>address(self.starts_array)
        self.degree = self.count = len(sizes)
        self.extras, self.couplings = 2 * self.count, 2 * self.size
        self.arena, self.can_recenter = Arena(), True
        self.w, self.lam = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.eta, self.work = self.arena.doubles(self.count), self.arena.doubles(2 * np.max(sizes))

    def pattern(self):
        cones = np.repeat(np.arange(self.count), np.diff(self.starts_array))
        extras = self.size + np.append(2 * cones, 2 * cones + 1)
        return np.tile(np.arange(self.size), 2), extras, np.tile([-1.0, 1.0], self.count)

    cdef void add_unit(self, double* v, double amount, bint is_dual) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            v[self.starts[k]] += amount

    cdef double margin(self, const double* v) noexcept nogil:
        cdef Py_ssize_t k, first
        cdef double least = 1e300
        for k in range(self.count):
            first = self.starts[k]
            least = min(least, v[first] - tail_norm(v + first, self.starts[k + 1] - first))
        return least

    cdef bint scale(self, const double* s, const double* z, double mu) noexcept nogil:
        cdef Py_ssize_t i, k, first, size
        cdef double s_norm, z_norm, gamma, s_first, z_first, factor
        self.s, self.z = s, z
        for k in range(self.count):
            first, size = self.starts[k], self.starts[k + 1] - self.starts[k]
            s_norm, z_norm = hyperbolic_norm(s + first, size), hyperbolic_norm(z + first, size)
            if not (s_norm > 0 and z_norm > 0 and s[first] > 0 and z[first] > 0):
                return False
            s_first, z_first = s[first] / s_norm, z[first] / z_norm
            gamma = s_first * z_first + tail_dot(s + first, z + first, size) / (s_norm * z_norm)
            gamma = sqrt((1 + max(gamma, 1.0)) / 2)
            factor = sqrt(s_norm * z_norm) / (s_first + z_first + 2 * gamma)
            for i in range(first + 1, first + size):
                self.w[i] = (s[i] / s_norm - z[i] / z_norm) / (2 * gamma)
                self.lam[i] = factor * (
                    (gamma + z_first) * s[i] / s_norm + (gamma + s_first) * z[i] / z_norm
                )
            self.w[first] = sqrt(1 + tail_dot(self.w + first, self.w + first, size))
            self.lam[first] = gamma * sqrt(s_norm * z_norm)
            self.eta[k] = sqrt(s_norm / z_norm)
        return True

    cdef void write(self, double* diagonal, double* extras, double* couplings) noexcept nogil:
        cdef Py_ssize_t i, k, first
        cdef double eta, square, corner, u_first, u_factor, v_factor
        cdef double* v = couplings
        cdef double* u = couplings + self.size
        for k in range(self.count):
            first, eta = self.starts[k], self.eta[k]
            square = 2 * self.w[first] * self.w[first] - 1  # wᵀw
            corner = 0.5 / square
            u_first = sqrt(square - corner)
            u_factor = 2 * self.w[first] / u_first
            v_factor = sqrt(2 * (1 + corner)) / u_first
            diagonal[first], v[first], u[first] = -eta * eta * corner, 0, eta * u_first
            for i in range(first + 1, self.starts[k + 1]):
                diagonal[i] = -eta * eta
                v[i] = eta * v_factor * self.w[i]
                u[i] = eta * u_factor * self.w[i]
            extras[2 * k], extras[2 * k + 1] = -1, 1

    cdef void multiply(self, const double* v, double* image) noexcept nogil:
        cdef Py_ssize_t i, k, first, size
        cdef double twice, square
        for k in range(self.count):
            first, size = self.starts[k], self.starts[k + 1] - self.starts[k]
            twice = 2 * (self.w[first] * v[first] + tail_dot(self.w + first, v + first, size))
            square = self.eta[k] * self.eta[k]
            image[first] = square * (twice * self.w[first] - v[first])
            for i in range(first + 1, first + size):
                image[i] = square * (twice * self.w[i] + v[i])

    cdef void correct(
        self, const double* ds, const double* dz, double target, double weight, double* offset
    ) noexcept nogil:
        """s + W (λ ∖ (weight · W⁻¹ds ∘ W dz − target · e)), with the Jordan product ∘."""
        cdef Py_ssize_t k
        cdef double aim
        copy(offset, self.s, self.size)
        self.surplus = 0
        for k in range(self.count):
            aim = self._aim(k, target)
            self.surplus += aim - target
            self._multiply_steps(k, ds, dz, weight, 1, 0)
            self.work[0] -= aim
            self._add_quotient(k, offset)

    cdef void recenter(
        self, const double* ds, const double* dz, double step, double target, double* offset
    ) noexcept nogil:
        """As in the orthant, for the two eigenvalues v[0] ± ‖v[1:]‖ of the product v."""
        cdef Py_ssize_t i, k, size
        cdef double* v = self.work
        cdef double aim, radius, below, above
        for k in range(self.count):
            size, aim = self.starts[k + 1] - self.starts[k], self._aim(k, target)
            self._multiply_steps(k, ds, dz, step, step, 1)
            radius = tail_norm(v, size)
            below, above = outlying(v[0] - radius, aim), outlying(v[0] + radius, aim)
            if below or above:
                v[0] = (above + below) / 2
                for i in range(1, size):
                    v[i] *= (above - below) / (2 * radius + 1e-300)
                self._add_quotient(k, offset)

    cdef double _aim(self, Py_ssize_t k, double target) noexcept nogil:
        """The target, unless cone k runs out of digits there. The others then go on without it."""
        cdef double heads = self.s[self.starts[k]] * self.z[self.starts[k]]
        cdef double safe = min(SAFE_PRODUCT * heads, self.spare / self.count)
        return max(target, safe, LEAST_PRODUCT * heads)

    cdef void _multiply_steps(
        self, Py_ssize_t k, const double* ds, const double* dz, double of_ds, double of_dz,
        double of_lam,
    ) noexcept nogil:
        """work = (of_lam · λ + of_ds · W⁻¹ds) ∘ (of_lam · λ + of_dz · W dz), in cone k."""
        cdef Py_ssize_t i, first = self.starts[k], size = self.starts[k + 1] - first
        cdef double* a = self.work
        cdef double* b = a + size
        rotate(self.w + first, ds + first, a, size, -1, of_ds / self.eta[k])
        rotate(self.w + first, dz + first, b, size, 1, of_dz * self.eta[k])
        add(a, self.lam + first, of_lam, size)
        add(b, self.lam + first, of_lam, size)
        cdef double head = a[0] * b[0] + tail_dot(a, b, size)
        for i in range(1, size):
            a[i] = a[0] * b[i] + b[0] * a[i]
        a[0] = head

    cdef void _add_quotient(self, Py_ssize_t k, double* offset) noexcept nogil:
        """Adds W (λ ∖ work), in cone k."""
        cdef Py_ssize_t i, first = self.starts[k], size = self.starts[k + 1] - first
        cdef const double* lam = self.lam + first
        cdef double* a = self.work
        cdef double determinant = hyperbolic_norm(self.s + first, size)
        determinant *= hyperbolic_norm(self.z + first, size)
        a[0] = (lam[0] * a[0] - tail_dot(lam, a, size)) / determinant
        for i in range(1, size):
            a[i] = (a[i] - a[0] * lam[i]) / lam[0]
        rotate(self.w + first, a, a + size, size, 1, self.eta[k])
        add(offset + first, a + size, 1, size)

    cdef double longest_step(self, const double* ds, const double* dz, double most) noexcept nogil:
        cdef Py_ssize_t k, first, size
        for k in range(self.count):
            first, size = self.starts[k], self.starts[k + 1] - self.starts[k]
            most = step_to_boundary(self.s + first, ds + first, size, most)
            most = step_to_boundary(self.z + first, dz + first, size, most)
        return most


cdef inline double tail_dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    cdef double total = 0
    for i in range(1, size):
        total += a[i] * b[i]
    return total


cdef inline double tail_norm(const double* v, Py_ssize_t size) noexcept nogil:
    return sqrt(tail_dot(v, v, size))


cdef inline double hyperbolic_norm(const double* v, Py_ssize_t size) noexcept nogil:
    """√(vᵀJ v)"""
    cdef double norm = tail_norm(v, size)
    return sqrt((v[0] - norm) * (v[0] + norm))


cdef inline void rotate(
    const double* w, const double* v, double* image, Py_ssize_t size, double sign, double factor
) noexcept nogil:
    """factor times the hyperbolic rotation that takes e to w; with the sign −1, its inverse."""
    cdef Py_ssize_t i
    cdef double along = tail_dot(w, v, size), shift = sign * v[0] + along / (1 + w[0])
    image[0] = factor * (w[0] * v[0] + sign * along)
    for i in range(1, size):
        image[i] = factor * (v[i] + shift * w[i])


cdef inline double step_to_boundary(
    const double* v, const double* dv, Py_ssize_t size, double most
) noexcept nogil:
    """It rotates v to the axis, where the step is plain to see."""
    cdef Py_ssize_t i
    cdef double norm = hyperbolic_norm(v, size), squares = 0, entry
    cdef double head = (v[0] * dv[0] - tail_dot(v, dv, size)) / norm
    cdef double shift = (head + dv[0]) / (v[0] + norm)
    for i in range(1, size):
        entry = dv[i] - shift * v[i]
        squares += entry * entry
    cdef double speed = sqrt(squares) - head
    return norm / speed if speed * most > norm else most
