"""The simplex and the ℓ1 ball. One entry can move the threshold of all, so they act in full."""

from libc.math cimport INFINITY, copysign, fabs

from tmacpy._native.memory cimport copy
from tmacpy.operators.interface cimport Proximable, Steps

from tmacpy import _checks


cdef struct Level:  # kept in two parts, so that entries far above the total cost no digits
    double largest, threshold


cdef Level level_of(const double* v, Py_ssize_t size, double total, bint absolute) noexcept nogil:
    """τ with Σ max(v − τ, 0) = total. Newton's method on it (Michelot's) ends in a few passes."""
    cdef Level level = Level(-INFINITY, -total)
    cdef double entry
    cdef long double above
    cdef Py_ssize_t j, count, previous = size + 1
    for j in range(size):
        level.largest = max(level.largest, fabs(v[j]) if absolute else v[j])
    while True:
        above, count = 0, 0
        for j in range(size):
            entry = (fabs(v[j]) if absolute else v[j]) - level.largest
            if entry > level.threshold:
                above += entry
                count += 1
        if not 0 < count < previous:
            return level
        level.threshold, previous = <double>((above - total) / count), count


cdef class Simplex(Proximable):
    """The simplex: x >= 0 and Σ x_j = radius.

    Its projection couples all entries, so an expression that holds it runs by full updates.

    Parameters
    ----------
    radius : float, default 1.0
        The sum of the entries, at least 0.

    Notes
    -----
    The projection is max(v − τ, 0), where Michelot's method finds the threshold τ.

    Examples
    --------
    >>> tm.operators.Simplex().prox()([1, 0.5, -1]).round(3).tolist()
    [0.75, 0.25, 0.0]
    """

    _repr_fields = ("radius",)
    is_convex = True

    cdef readonly double radius

    def __init__(self, radius=1.0):
        self.radius = _checks.number("radius", radius)
        self.is_set = True

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef Level level = level_of(v, end, self.radius, False)
        cdef double excess
        cdef Py_ssize_t j
        for j in range(end):
            excess = v[j] - level.largest - level.threshold
            out[j] = 0 if excess <= 0 else excess


# The projection of a vector, whose entries may be −∞, on the unit simplex.
on_simplex = Simplex()._project


cdef class L1Ball(Proximable):
    """The ℓ1 ball, ‖x‖₁ <= radius.

    Its projection couples all entries, so an expression that holds it runs by full updates.

    Parameters
    ----------
    radius : float, default 1.0
        The radius, at least 0.

    Notes
    -----
    A point outside is projected by soft thresholding, where Michelot's method finds the threshold.

    Examples
    --------
    >>> tm.operators.L1Ball(2).prox()([2, -2, 0.5]).round(3).tolist()
    [1.0, -1.0, 0.0]
    """

    _repr_fields = ("radius",)
    is_convex = True

    cdef readonly double radius

    def __init__(self, radius=1.0):
        self.radius = _checks.number("radius", radius)
        self.is_set = True

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef double excess, norm = 0
        cdef Py_ssize_t j
        for j in range(end):
            norm += fabs(v[j])
        if not norm > self.radius:
            copy(out, v, end)
            return
        cdef Level level = level_of(v, end, self.radius, True)
        for j in range(end):
            excess = fabs(v[j]) - level.largest - level.threshold
            out[j] = 0 if excess <= 0 else copysign(excess, v[j])
