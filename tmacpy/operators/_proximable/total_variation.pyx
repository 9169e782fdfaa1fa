"""Total variation along a chain, whose prox is Johnson's dynamic program.

Let m_k(t) be the least cost of the entries up to k, given x_k = t. For the radius r_k of the link
from k to k + 1,

    m_0'(t) = t − v_0,    m_{k+1}'(t) = clip(m_k'(t), −r_k, r_k) + t − v_{k+1}.

Each derivative is piecewise linear, and is held as a double-ended queue of its knots. A clip
removes knots from both ends and adds two, at low_k and high_k, so the time is linear. The last
entry is the root of its derivative, and before it x_k = clip(x_{k+1}, low_k, high_k).

An entry moves by at most its two radii. So a far larger jump of v stays a jump of x, and its link
pulls both ends by its whole radius. The chain is cut there, and each piece is solved relative to
its first entry, so that an outlier costs the other pieces no digits.
"""

from libc.math cimport INFINITY, NAN, copysign, fabs
from libc.stdlib cimport free, malloc

from tmacpy._native.memory cimport address, fill
from tmacpy.operators.interface cimport Proximable, Steps, step_at, weight_of

import numpy as np

from tmacpy import _checks

cdef double SURE_JUMP = 100  # times the radii around it; 2 would do, but small cuts gain nothing


cdef struct Knot:
    double place
    double rise  # of the slope, from left to right


cdef inline double radius_at(
    Py_ssize_t k, Py_ssize_t n, double lam, const double* weights
) noexcept nogil:
    """lam w_k, where an infinite weight holds even at lam = 0. There is no link n − 1."""
    cdef double weight = weight_of(weights, k) if k < n - 1 else 0
    return lam * weight if 0 < weight < INFINITY else weight


cdef bint denoise(
    const double* v, Py_ssize_t n, double lam, const double* weights, double* x
) noexcept nogil:
    """x may be v. Returns False if there is no memory."""
    cdef Py_ssize_t k, begin = 0
    cdef double jump, before, radius = 0, after = radius_at(0, n, lam, weights)
    cdef bint is_finite = True
    for k in range(n):
        x[k] = v[k]
        is_finite &= fabs(v[k]) < INFINITY
    if not is_finite:
        fill(x, n, NAN)
        return True
    cdef Knot* knots = <Knot*>malloc(2 * n * sizeof(Knot) + n * sizeof(double))
    if knots == NULL:
        return False
    for k in range(n):
        before, radius, after = radius, after, radius_at(k + 1, n, lam, weights)
        if radius > 0:
            jump = x[k + 1] - x[k]
            if fabs(jump) <= SURE_JUMP * (before + radius + after):
                continue
            x[k] += copysign(radius, jump)
            x[k + 1] -= copysign(radius, jump)
        denoise_piece(x + begin, k + 1 - begin, lam, weights + begin if weights else NULL, knots)
        begin = k + 1
    free(knots)
    return True


cdef void denoise_piece(
    double* x, Py_ssize_t n, double lam, const double* weights, Knot* knots
) noexcept nogil:
    """In place, for positive radii. `knots` has room for 2 n of them, and then n doubles."""
    cdef Py_ssize_t k, left = n, right = n - 1
    cdef double least = x[0], most = x[0]
    for k in range(n):
        least, most = min(least, x[k]), max(most, x[k])
    if least == most:
        return
    cdef double* highs = <double*>(knots + 2 * n)
    cdef double center = x[0], radius = 0, before, entry, place, value, slope, following
    for k in range(n):
        entry, before = x[k] - center, radius
        # A multiplier exceeds the one before by at most the range. Larger radii only cost digits.
        radius = min(radius_at(k, n, lam, weights), before + 2 * (most - least))

        place, value, slope = entry, -before, 1
        while left <= right:
            following = value + slope * (knots[left].place - place)
            if following > -radius:
                break
            place, value, slope = knots[left].place, following, slope + knots[left].rise
            left += 1
        x[k] = highs[k] = place - (radius + value) / slope
        if k == n - 1:
            break
        left -= 1
        knots[left] = Knot(x[k], slope)

        place, value, slope = entry, before, 1
        while left < right:
            following = value + slope * (knots[right].place - place)
            if following < radius:
                break
            place, value, slope = knots[right].place, following, slope - knots[right].rise
            right -= 1
        highs[k] = place + (radius - value) / slope
        right += 1
        knots[right] = Knot(highs[k], -slope)
    value = 0
    for k in range(n - 1, -1, -1):
        value = min(max(value, x[k]), highs[k])
        x[k] = value + center


cdef class TotalVariation(Proximable):
    """The total variation of a signal, lam Σ w_k |x_{k+1} − x_k|.

    Its prox is exact, and takes linear time in the worst case. It couples all entries, so an
    expression that holds it runs by full updates.

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.
    weights : array_like, shape (n - 1,), optional
        The weights w_k, by default 1. A weight of 0 cuts the signal in two, and infinity holds its
        two entries equal.

    References
    ----------
    Johnson (2013), "A dynamic programming algorithm for the fused lasso and L0-segmentation".

    Examples
    --------
    Each side of a step moves by lam over its length.

    >>> g = tm.operators.TotalVariation(1.0)
    >>> g.value([0, 0, 4, 4]), g.prox()([0, 0, 4, 4]).tolist()
    (4.0, [0.5, 0.5, 3.5, 3.5])
    """

    _repr_fields = ("lam",)
    is_convex = True

    cdef readonly double lam
    cdef object weight_array
    cdef const double* weights

    def __init__(self, lam=1.0, weights=None):
        self.lam = _checks.number("lam", lam)
        if weights is not None:
            self.weight_array = _checks.weights("weights", weights)
            self.weights = <const double*>address(self.weight_array)
            self.size = len(self.weight_array) + 1

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(size - 1):
            if x[k + 1] != x[k]:
                total += radius_at(k, size, self.lam, self.weights) * fabs(x[k + 1] - x[k])
        return total

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        if end > 0 and not denoise(v, end, step_at(steps, 0) * self.lam, self.weights, out):
            fill(out, end, NAN)

    def _prox_at(self, v, double step):
        """The prox of a contiguous vector of doubles, unchecked."""
        x = np.empty(len(v))
        cdef const double* source = <const double*>address(v)
        cdef double* out = <double*>address(x)
        cdef Py_ssize_t n = len(v)
        cdef bint done
        with nogil:
            done = denoise(source, n, step * self.lam, self.weights, out)
        if not done:
            raise MemoryError
        return x

    def _multipliers(self, v, x, double step):
        """For x = prox(v), the y with x_k − v_k = step (y_k − y_{k−1}) and |y_k| <= lam w_k."""
        y = np.empty(len(v) - 1)
        cdef const double* source = <const double*>address(v)
        cdef const double* point = <const double*>address(x)
        cdef double* out = <double*>address(y)
        cdef double radius, total = 0, inverse = 1 / step
        cdef Py_ssize_t k, links = len(y)
        for k in range(links):
            radius = radius_at(k, links + 1, self.lam, self.weights)
            total += (point[k] - source[k]) * inverse
            if point[k + 1] != point[k]:
                total = copysign(radius, point[k + 1] - point[k])
            out[k] = total = max(-radius, min(total, radius))
        return y
