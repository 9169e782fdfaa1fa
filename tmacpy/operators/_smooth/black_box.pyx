"""A smooth function that is known only by its value and gradient."""

from libc.math cimport NAN

from tmacpy._native.memory cimport address, copy, fill

import numpy as np

from tmacpy import _checks, _recipes
from tmacpy.operators._native_pointer import gradient_pointer

ctypedef double (*ValueAndGradient)(const double*, double*, void*) noexcept nogil


def value_and_gradient(result, size):
    """Checks what a user's function returned. The gradient is a new array."""
    if not isinstance(result, (tuple, list)) or len(result) != 2:
        raise TypeError("function must return a pair: the value and the gradient")
    gradient = _checks.flat("the gradient", np.asarray(result[1]), size)
    return float(result[0]), np.array(gradient, np.float64)


cdef class BlackBox:
    """A smooth function that is known only by its value and gradient.

    It has no cheap partial derivatives, so it is for the schemes `ProxGradient`,
    `AcceleratedGradient` and `FISTA`. For `Subgradient` it need not be smooth, and returns any
    subgradient.

    Parameters
    ----------
    function : callable
        `function(x)` returns the value and the gradient. Or it is a `scipy.LowLevelCallable`, a
        ctypes function or a `numba.cfunc` with the signature
        `double f(const double *x, double *g, void *data)`, which returns the value, writes the
        gradient to g, and runs without the GIL.
    size : int
        The length of x.
    lipschitz : float, optional
        The Lipschitz constant of the gradient. Without it, default steps come from the curvature
        at the starting point.

    Attributes
    ----------
    is_convex, is_separable, has_bounded_curvature, has_dual
        The traits, as of `Smooth`. Nothing is known but what `lipschitz` says.
    intercept : bool
        Always False: no entry of x is treated as an intercept.

    Examples
    --------
    >>> f = tm.operators.BlackBox(lambda x: (np.sum((x - 3) ** 2), 2 * (x - 3)), size=2)
    >>> f.value([1, 2]), f.gradient([1, 2]).tolist()
    (5.0, [-4.0, -2.0])
    >>> tm.solve(tm.schemes.FISTA(f)).x.round(3).tolist()
    [3.0, 3.0]
    """

    is_convex = None
    is_separable = False
    has_dual = False
    intercept = False
    _intercepts = 0

    def __cinit__(self, *arguments, **keywords):
        self.recipe = arguments, keywords

    def __reduce__(self):
        return _recipes.reduced(self, self.recipe)

    def __init__(self, function, size, *, lipschitz=None):
        self.function, self.size = function, _checks.integer("size", size, 1)
        if lipschitz is not None:
            self.lipschitz = _checks.number("lipschitz", lipschitz, positive=True)
        self.pointer = gradient_pointer("function", function)
        if self.pointer is not None:
            self.code = <void*><size_t>self.pointer.address
            self.data = <void*><size_t>self.pointer.data

    def __repr__(self):
        return f"BlackBox({self.size})"

    @property
    def has_bounded_curvature(self):
        return None if self.lipschitz is None else True

    def value(self, x):
        """Evaluates the function.

        Parameters
        ----------
        x : array_like, shape (size,)
            The point.

        Returns
        -------
        float
            f(x).
        """
        return self._call(x)[0]

    def gradient(self, x):
        """Evaluates the gradient.

        Parameters
        ----------
        x : array_like, shape (size,)
            The point.

        Returns
        -------
        ndarray, shape (size,)
            ∇f(x).
        """
        return self._call(x)[1]

    def _value(self, x):
        return self.value(x)

    def _call(self, x):
        x = np.array(_checks.flat("x", np.asarray(x), self.size), np.float64)
        gradient = np.empty(self.size)
        with Team(1) as team:
            return self.evaluate(<double*>address(x), <double*>address(gradient), team), gradient

    cdef double evaluate(self, const double* x, double* gradient, Team team) noexcept nogil:
        if self.code != NULL:
            return (<ValueAndGradient>self.code)(x, gradient, self.data)
        return self._interpret(x, gradient, team)

    cdef double _interpret(self, const double* x, double* gradient, Team team) noexcept with gil:
        fill(gradient, self.size, NAN)
        if team.failure is None:
            try:
                point = np.empty(self.size)
                copy(<double*>address(point), x, self.size)
                value, found = value_and_gradient(self.function(point), self.size)
                copy(gradient, <double*>address(found), self.size)
                return value
            except BaseException as error:
                team.fail(error)
        return NAN
