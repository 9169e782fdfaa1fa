"""The choices that make a proximal gradient method: boosting, smoothing and step."""

from libc.math cimport pow, sqrt

from tmacpy._native.primitives cimport atomic_load, atomic_store
from tmacpy.linalg.interface cimport index_at

from tmacpy import _checks, _recipes

__all__ = [
    "AMSGrad", "AdaDelta", "AdaGrad", "Constant", "Decreasing", "DelayAdaptive", "Momentum",
    "Nesterov", "Policy", "RMSprop",
]


cdef class Policy:
    """In Cython, override `apply`. In Python, define `update(step)`, and `slots` for state."""

    def __cinit__(self, *arguments, **keywords):
        self.recipe = arguments, keywords

    def __reduce__(self):
        return _recipes.reduced(self, self.recipe)

    def __repr__(self):
        return f"{type(self).__name__}()"

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        pass


cdef inline double blend(double* place, double memory, double new) noexcept nogil:
    """One step of an exponential moving average."""
    cdef double mean = memory * atomic_load(place) + (1 - memory) * new
    atomic_store(place, mean if mean * mean > 1e-300 or new != 0 else 0)  # no subnormal numbers
    return mean


cdef inline double filled(double memory, double steps, bint debias) noexcept nogil:
    """The total weight of an average that began at 0."""
    return 1 - pow(memory, steps) if debias else 1


def fraction(name, value):
    if _checks.number(name, value) >= 1:
        raise ValueError(f"{name} must be below 1, not {value}")
    return value


cdef class Momentum(Policy):
    """d = m, where m ← mu m + (1 − mu) g. With `debias`, as in Adam."""

    cdef readonly double mu
    cdef bint debias

    def __init__(self, mu=0.9, *, debias=False):
        self.mu, self.debias, self.slots = fraction("mu", mu), _checks.flag("debias", debias), 1

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        cdef double factor = 1 / filled(self.mu, step.number + 1, self.debias)
        cdef Py_ssize_t k
        for k in range(step.coordinates.count):
            step.direction[k] = factor * blend(
                &state[index_at(step.coordinates, k)], self.mu, step.gradient[k]
            )


cdef class Nesterov(Momentum):
    """d = mu m + (1 − mu) g: x is the point that Nesterov's method looks ahead to."""

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        cdef double past = self.mu / filled(self.mu, step.number + 2, self.debias)
        cdef double present = (1 - self.mu) / filled(self.mu, step.number + 1, self.debias)
        cdef Py_ssize_t k
        for k in range(step.coordinates.count):
            step.direction[k] = present * step.gradient[k] + past * blend(
                &state[index_at(step.coordinates, k)], self.mu, step.gradient[k]
            )


cdef class AdaGrad(Policy):
    """The scale is 1 / (√Σ g² + epsilon)."""

    cdef double epsilon

    def __init__(self, epsilon=1e-8):
        self.epsilon, self.slots = _checks.number("epsilon", epsilon, positive=True), 1

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        cdef double total
        cdef Py_ssize_t j, k
        for k in range(step.coordinates.count):
            j = index_at(step.coordinates, k)
            total = atomic_load(&state[j]) + step.gradient[k] * step.gradient[k]
            atomic_store(&state[j], total)
            step.scales[j] = 1 / (sqrt(total) + self.epsilon)


cdef class RMSprop(Policy):
    """The scale is 1 / (√v + epsilon), where v ← rho v + (1 − rho) g². `debias` is Adam's."""

    cdef double rho, epsilon
    cdef bint debias

    def __init__(self, rho=0.999, epsilon=1e-8, *, debias=False):
        self.rho, self.debias, self.slots = fraction("rho", rho), _checks.flag("debias", debias), 1
        self.epsilon = _checks.number("epsilon", epsilon, positive=True)

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        cdef double mean, factor = 1 / filled(self.rho, step.number + 1, self.debias)
        cdef Py_ssize_t j, k
        for k in range(step.coordinates.count):
            j = index_at(step.coordinates, k)
            mean = blend(&state[j], self.rho, step.gradient[k] * step.gradient[k])
            step.scales[j] = 1 / (sqrt(factor * mean) + self.epsilon)


cdef class AMSGrad(RMSprop):
    """As RMSprop, with the largest v so far."""

    def __init__(self, rho=0.999, epsilon=1e-8):
        super().__init__(rho, epsilon)
        self.slots = 2

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        cdef double mean
        cdef Py_ssize_t j, k
        for k in range(step.coordinates.count):
            j = index_at(step.coordinates, k)
            mean = blend(&state[2 * j], self.rho, step.gradient[k] * step.gradient[k])
            mean = max(mean, atomic_load(&state[2 * j + 1]))
            atomic_store(&state[2 * j + 1], mean)
            step.scales[j] = 1 / (sqrt(mean) + self.epsilon)


cdef class AdaDelta(RMSprop):
    """The scale is √((u + epsilon) / (v + epsilon)), where u averages the squared scaled steps."""

    def __init__(self, rho=0.95, epsilon=1e-6):
        super().__init__(rho, epsilon)
        self.slots = 2

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        cdef double mean, scale
        cdef Py_ssize_t j, k
        for k in range(step.coordinates.count):
            j = index_at(step.coordinates, k)
            mean = blend(&state[2 * j], self.rho, step.gradient[k] * step.gradient[k])
            scale = sqrt((atomic_load(&state[2 * j + 1]) + self.epsilon) / (mean + self.epsilon))
            blend(&state[2 * j + 1], self.rho, (scale * step.direction[k]) ** 2)
            step.scales[j] = scale


cdef class Constant(Policy):
    """Without a size, it is one that suits the data and the other policies."""

    cdef readonly double size

    def __init__(self, size=None):
        self.size = 0 if size is None else _checks.number("size", size, positive=True)

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        step.size = self.size if self.size else step.size


cdef class Decreasing(Constant):
    """size / (1 + k / steps)^power at step k, counted from 0. By default `steps` is an epoch."""

    cdef double power, steps

    def __init__(self, size=None, power=0.5, steps=None):
        super().__init__(size)
        self.power = _checks.number("power", power)
        self.steps = 0 if steps is None else _checks.number("steps", steps, positive=True)

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        Constant.apply(self, step, state)
        step.size /= pow(1 + step.number / (self.steps or step.per_epoch), self.power)


cdef class DelayAdaptive(Decreasing):
    """AdaDelay's size / (1 + √((k + delay) / steps)), with k counted from 1."""

    def __init__(self, size=None, steps=None):
        super().__init__(size, 0.5, steps)

    cdef void apply(self, Step* step, double* state) noexcept nogil:
        Constant.apply(self, step, state)
        cdef double late = step.number + 1 + step.delay
        step.size /= 1 + sqrt(late / (self.steps or step.per_epoch))
