"""Nonconvex penalties. Each prox is a global minimizer for any step; a solve finds a local one."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from tmacpy.operators.interface cimport Penalty, Piece

import numpy as np

from tmacpy import _checks


def zero_thresholds(g, steps):
    """For each coordinate, a gradient up to which a forward-backward step leaves it at 0.

    Unless g knows them, they are found by bisection on the exponent. They are −1 where 0 moves.
    """
    if isinstance(g, _Nonconvex):
        return g._thresholds(steps)
    prox, exponents = g.prox(steps), np.full(len(steps), -256.0)
    for width in 2.0 ** np.arange(8, -21, -1):
        v = steps * 2 ** (exponents + width)
        exponents += width * ((prox(v) == 0) & (prox(-v) == 0))
    return np.where(exponents > -256, 2**exponents, -1)


cdef inline Piece on_side(double x, Piece positive) noexcept nogil:
    """The piece of an even penalty at x, from that at |x|."""
    if x == 0:
        return Piece(0, 0, 0, 0)
    if x > 0:
        return positive
    return Piece(-positive.upper, -positive.lower, -positive.slope, positive.curvature)


cdef class _Nonconvex(Penalty):
    """A penalty that is not convex, except that it vanishes for lam = 0."""

    cdef readonly double lam

    @property
    def is_convex(self):
        return self.lam == 0


cdef class L0(_Nonconvex):
    """The ℓ0 penalty, lam times the number of nonzero entries.

    It is not convex. Its prox is a global minimizer for any step, but a solve finds a local
    minimizer.

    The prox is hard thresholding at √(2 · step · lam).

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.

    Examples
    --------
    >>> g = tm.operators.L0(2)
    >>> g.value([3, 1, 0]), g.prox()([3, 1, 0]).tolist()
    (4.0, [3.0, 0.0, 0.0])
    """

    _repr_fields = ("lam",)

    def __init__(self, lam=1.0):
        self.lam = _checks.number("lam", lam)

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return self.lam if x != 0 else 0

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return 0 if v * v <= 2 * step * self.lam else v

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        return on_side(x, Piece(0, INFINITY, 0, 0))

    def _thresholds(self, steps):
        return np.sqrt(2 * self.lam / steps)


cdef class MCP(_Nonconvex):
    """The minimax concave penalty, Σ p(x_j).

    p(x) is lam |x| − x² / (2 gamma) up to |x| = gamma lam, and gamma lam² / 2 beyond.

    It is not convex. Its prox is a global minimizer for any step, but a solve finds a local
    minimizer.

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.
    gamma : float, default 3.0
        Where the penalty turns flat, in units of lam, above 0. As it grows, p tends to lam |x|.

    References
    ----------
    Zhang (2010), "Nearly unbiased variable selection under minimax concave penalty".

    Examples
    --------
    Small entries vanish, and large ones are not shrunk.

    >>> tm.operators.MCP().prox()([0.5, 2, 5]).round(3).tolist()
    [0.0, 1.5, 5.0]
    """

    _repr_fields = "lam", "gamma"

    cdef readonly double gamma

    def __init__(self, lam=1.0, gamma=3.0):
        self.lam = _checks.number("lam", lam)
        self.gamma = _checks.number("gamma", gamma, positive=True)

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        x = min(fabs(x), self.gamma * self.lam)
        return x * (self.lam - x / (2 * self.gamma))

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        if step >= self.gamma:  # concave up to gamma · lam, so a hard threshold
            return 0 if fabs(v) <= sqrt(step * self.gamma) * self.lam else v
        if fabs(v) <= step * self.lam:
            return 0
        if fabs(v) < self.gamma * self.lam:
            return copysign(fabs(v) - step * self.lam, v) / (1 - step / self.gamma)
        return v

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef double knee = self.gamma * self.lam
        if fabs(x) < knee:
            return on_side(x, Piece(0, knee, self.lam, -1 / self.gamma))
        return on_side(x, Piece(knee, INFINITY, 0, 0))

    def _thresholds(self, steps):
        return self.lam * np.sqrt(np.minimum(1, self.gamma / steps))


cdef class SCAD(_Nonconvex):
    """The smoothly clipped absolute deviation penalty, Σ p(|x_j|).

    p(0) is 0. The slope of p is lam up to |x| = lam, falls linearly to 0 at |x| = gamma lam, and
    stays 0 beyond.

    It is not convex. Its prox is a global minimizer for any step, but a solve finds a local
    minimizer.

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.
    gamma : float, default 3.7
        Where the penalty turns flat, in units of lam, above 1. As it grows, p tends to lam |x|.

    References
    ----------
    Fan and Li (2001), "Variable selection via nonconcave penalized likelihood and its oracle
    properties".

    Examples
    --------
    Small entries are soft-thresholded, and large ones are not shrunk.

    >>> tm.operators.SCAD().prox()([0.5, 1.5, 5]).round(3).tolist()
    [0.0, 0.5, 5.0]
    """

    _repr_fields = "lam", "gamma"

    cdef readonly double gamma

    def __init__(self, lam=1.0, gamma=3.7):
        self.lam, self.gamma = _checks.number("lam", lam), _checks.number("gamma", gamma)
        if self.gamma <= 1:
            raise ValueError(f"gamma must be above 1, not {gamma}")

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        x = min(fabs(x), self.gamma * self.lam)
        return self.lam * x - max(x - self.lam, 0.0) ** 2 / (2 * (self.gamma - 1))

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        cdef double size = fabs(v), knee = self.gamma * self.lam
        cdef double near = min(max(size - step * self.lam, 0.0), self.lam), far = max(size, knee)
        cdef double best = far
        if step >= self.gamma - 1:  # the middle piece is concave, so an outer piece wins
            if (
                self.value_at(j, near) + (near - size) ** 2 / (2 * step)
                <= self.value_at(j, far) + (far - size) ** 2 / (2 * step)
            ):
                best = near
        elif size <= (1 + step) * self.lam:
            best = near
        elif size < knee:
            best = ((self.gamma - 1) * size - step * knee) / (self.gamma - 1 - step)
        return copysign(best, v) if best != 0 else 0

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef double knee = self.gamma * self.lam, bend = 1 / (self.gamma - 1)
        if fabs(x) < self.lam:
            return on_side(x, Piece(0, self.lam, self.lam, 0))
        if fabs(x) < knee:
            return on_side(x, Piece(self.lam, knee, knee * bend, -bend))
        return on_side(x, Piece(knee, INFINITY, 0, 0))

    def _thresholds(self, steps):
        return self.lam * np.sqrt(np.minimum(1, (self.gamma + 1) / steps))
