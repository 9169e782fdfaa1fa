"""Functions whose prox is Python code on the whole vector."""

from libc.math cimport NAN

from tmacpy._native.memory cimport address, copy, fill
from tmacpy._native.team cimport Team
from tmacpy.operators.interface cimport Proximable, Steps, step_at

from copy import copy as copy_of

import numpy as np

from tmacpy import _checks


cdef class VectorPenalty(Proximable):
    """A function or a set, made from your own prox of the whole vector, such as a denoiser.

    Every scheme that takes a `Simplex` takes it, and runs by full updates. The functions hold the
    GIL, get a copy of the vector, and may be called at points that the iteration does not take.

    Parameters
    ----------
    prox : callable
        `prox(v, step)` returns argmin g(x) + ‖x − v‖² / (2 step), a vector as long as v.
    value : callable, optional
        `value(x)` returns g(x). Without it, the objective is reported as NaN. A set has none.
    size : int, optional
        The length of x, if only one fits.
    is_set : bool, default False
        Whether `prox` is the projection on a set.
    is_convex : bool, optional
        Whether g is convex. A scheme that needs convexity objects only to False.

    See Also
    --------
    ScalarPenalty : A separable penalty, which runs by coordinates.

    Examples
    --------
    The vectors whose entries are all equal:

    >>> g = tm.operators.VectorPenalty(lambda v, step: 0 * v + v.mean(), is_set=True)
    >>> g.prox()([1, 2, 6]).tolist(), g.value([1, 1])
    ([3.0, 3.0, 3.0], 0.0)
    """

    cdef readonly object is_convex
    cdef object proximal, evaluate
    cdef Team team  # gets the exceptions

    def __init__(self, prox, value=None, *, size=None, is_set=False, is_convex=None):
        if not callable(prox):
            raise TypeError(f"prox must be callable, not {type(prox).__name__}")
        if not (value is None or callable(value)):
            raise TypeError(f"value must be callable, not {type(value).__name__}")
        self.proximal, self.evaluate = prox, value
        self.size = None if size is None else _checks.integer("size", size, 1)
        self.is_set = _checks.flag("is_set", is_set)
        self.is_convex = None if is_convex is None else _checks.flag("is_convex", is_convex)
        if self.is_set and value is not None:
            raise ValueError("a set takes no value, since that is 0 on it and infinite elsewhere")

    def _bound(self, team):
        cdef VectorPenalty twin = copy_of(self)
        twin.team = team
        return twin

    def _value(self, x):
        return Proximable._value(self, x) if self.is_set else self._evaluate(x.copy())

    def _evaluate(self, x):
        if self.evaluate is None:
            return NAN
        result = self.evaluate(x)
        if np.ndim(result) or not hasattr(result, "__float__"):
            raise TypeError(f"value must return a number, not {result!r}")
        return float(result)

    cdef double total(self, const double* x, Py_ssize_t size) noexcept with gil:
        if self.team.failure is None:
            try:
                return self._evaluate(array_of(x, size))
            except BaseException as error:
                self.team.fail(error)
        return NAN

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept with gil:
        if self.team.failure is None:
            try:
                result = self.proximal(array_of(v, end), step_at(steps, 0))
                result = _checks.real_array("the result of prox", result)
                result = np.array(_checks.flat("the result of prox", result, end), np.float64)
                copy(out, <const double*>address(result), end)
                return
            except BaseException as error:
                self.team.fail(error)
        fill(out, end, NAN)


cdef object array_of(const double* values, Py_ssize_t count):
    array = np.empty(count)
    copy(<double*>address(array), values, count)
    return array
