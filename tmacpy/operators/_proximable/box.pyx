"""The set lower <= x <= upper, and the whole space."""

from libc.math cimport INFINITY, isfinite

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Indices, index_at
from tmacpy.operators.interface cimport Penalty, Piece, Steps

import numpy as np

from tmacpy import _checks


cdef class Box(Penalty):
    """The set lower <= x <= upper, whose projection clips each entry.

    Parameters
    ----------
    lower : float or array_like, default -inf
        One lower bound for all coordinates, or one for each. It may be −∞.
    upper : float or array_like, default inf
        One upper bound for all coordinates, or one for each. It may be ∞.

    Examples
    --------
    >>> tm.operators.Box(0, [1, 2, np.inf]).prox()([-1, 5, 5]).tolist()
    [0.0, 2.0, 5.0]
    """

    cdef object bound_array
    cdef const double* bounds  # lower and upper in turn
    cdef Py_ssize_t stride  # 0 where all coordinates share a pair

    def __init__(self, lower=-INFINITY, upper=INFINITY):
        if type(lower) is float and type(upper) is float and lower < upper:  # as in each Zero()
            self.bound_array = np.array([lower, upper])
        else:
            self.bound_array = self._checked_bounds(lower, upper)
        self.bounds = <const double*>address(self.bound_array)
        self.is_set = self.has_dual = True

    cdef object _checked_bounds(self, lower, upper):
        ends = {"lower": lower, "upper": upper}
        for name, end in ends.items():
            end = _checks.real_array(name, end)
            if end.ndim:
                end = _checks.flat(name, end, self.size)
                self.size, self.stride = len(end), 2
            ends[name] = end = np.atleast_1d(end).astype(np.float64)
            inward = end < INFINITY if name == "lower" else end > -INFINITY
            _checks.entries(name, end, inward, "a bound that some number meets")
        lower, upper = np.broadcast_arrays(*ends.values())
        with np.errstate(all="ignore"):  # bounds that cross by a rounding are equal
            meet = lower - upper <= 1e-14 * np.abs(upper) + 1e-15 * (lower * upper <= 0)
        _checks.entries("lower", lower, meet, "at most upper")
        return np.column_stack([np.minimum(lower, upper), upper]).ravel()

    def __repr__(self):
        return "Box(vectors)" if self.stride else f"Box({self.bounds[0]:g}, {self.bounds[1]:g})"

    def _rho_factors(self, size):
        lower, upper = self.bound_array.reshape(-1, 2).T
        free = np.isinf(lower) & np.isinf(upper)
        return np.broadcast_to(np.where(lower == upper, 1e3, np.where(free, 1e-6, 1.0)), size)

    cdef inline double end(self, Py_ssize_t j, bint upper) noexcept nogil:
        return self.bounds[j * self.stride + upper]

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return 0 if self.end(j, False) <= x <= self.end(j, True) else INFINITY

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        cdef double lower = self.end(j, False), upper = self.end(j, True)
        return lower if v < lower else upper if v > upper else v

    cdef void prox_each(
        self, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(end - begin):
            out[k] = Box.prox_at(self, index_at(coordinates, begin + k), v[k], 1)

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        if self.end(j, False) < x < self.end(j, True):
            return Piece(self.end(j, False), self.end(j, True), 0, 0)
        return Piece(x, x, 0, 0)

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return INFINITY if isfinite(self.end(j, side > 0)) else 0

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        return v * self.end(j, v > 0) if v != 0 else 0


cdef class NonNegative(Box):
    """The nonnegative orthant, x >= 0.

    Examples
    --------
    >>> tm.operators.NonNegative().prox()([-1, 2]).tolist()
    [0.0, 2.0]
    """

    def __init__(self):
        super().__init__(0.0)

    def __repr__(self):
        return "NonNegative()"


cdef class Zero(Box):
    """The function 0, for a scheme that needs a penalty where the problem has none.

    Its prox is the identity.

    Examples
    --------
    >>> g = tm.operators.Zero()
    >>> g.value([-1, 2]), g.prox()([-1, 2]).tolist()
    (0.0, [-1.0, 2.0])
    """

    has_bounded_curvature = True

    def __init__(self):
        super().__init__()

    def __repr__(self):
        return "Zero()"
