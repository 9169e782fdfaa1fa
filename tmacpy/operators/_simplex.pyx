"""The simplex and the ℓ1 ball. One entry can move the threshold of all, so they act in full."""

from libc.math cimport INFINITY, copysign, fabs

from tmacpy._native.memory cimport address
from tmacpy.operators.interface cimport Proximable

from tmacpy import _checks


cdef void project(double* v, Py_ssize_t size, double total) noexcept nogil:
    """v ← max(v − τ, 0) with that sum. Newton's method on τ (Michelot's) ends in a few passes."""
    cdef double largest = -INFINITY, threshold = -total
    cdef long double above
    cdef Py_ssize_t j, count, previous = size + 1
    for j in range(size):
        largest = max(largest, v[j])
    for j in range(size):
        v[j] -= largest  # so that entries far above `total` cost no digits
    while True:
        above, count = 0, 0
        for j in range(size):
            if v[j] > threshold:
                above += v[j]
                count += 1
        if not 0 < count < previous:
            break
        threshold, previous = <double>((above - total) / count), count
    for j in range(size):
        v[j] = 0 if v[j] <= threshold else v[j] - threshold


def on_simplex(v):
    """The projection of a vector, whose entries may be −∞, on the unit simplex."""
    v = v.copy()
    project(<double*>address(v), len(v), 1)
    return v


cdef class Simplex(Proximable):
    """x >= 0 and Σ x = radius"""

    cdef readonly double radius

    def __init__(self, radius=1.0):
        self.radius = _checks.number("radius", radius)
        self.is_set = True

    def __repr__(self):
        return f"Simplex({self.radius:g})"

    cdef void prox_all(
        self, const double* v, Py_ssize_t size, double step, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(size):
            out[j] = v[j]
        project(out, size, self.radius)


cdef class L1Ball(Proximable):
    """‖x‖₁ <= radius"""

    cdef readonly double radius

    def __init__(self, radius=1.0):
        self.radius = _checks.number("radius", radius)
        self.is_set = True

    def __repr__(self):
        return f"L1Ball({self.radius:g})"

    cdef void prox_all(
        self, const double* v, Py_ssize_t size, double step, double* out
    ) noexcept nogil:
        cdef double norm = 0
        cdef Py_ssize_t j
        for j in range(size):
            out[j] = fabs(v[j])
            norm += out[j]
        if norm > self.radius:
            project(out, size, self.radius)
        for j in range(size):
            out[j] = copysign(out[j], v[j]) if out[j] != 0 else 0
