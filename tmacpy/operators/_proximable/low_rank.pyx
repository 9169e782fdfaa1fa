"""Functions and sets whose prox follows from a norm or a few inner products."""

from libc.float cimport DBL_EPSILON
from libc.math cimport sqrt

from tmacpy._native.memory cimport address
from tmacpy.operators.interface cimport LowRank

import numpy as np

from tmacpy import _checks
from tmacpy.linalg import Matrix


cdef class L2Norm(LowRank):
    """The Euclidean norm, lam ‖x‖₂, whose prox shortens the vector by step · lam, at most to 0.

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.

    Examples
    --------
    >>> g = tm.operators.L2Norm()
    >>> g.value([3, 4]), g.prox()([3, 4]).round(3).tolist()
    (5.0, [2.4, 3.2])
    """

    _repr_fields = ("lam",)
    is_convex = True

    cdef readonly double lam

    def __init__(self, lam=1.0):
        self.lam = _checks.number("lam", lam)

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef double squares = 0
        cdef Py_ssize_t j
        for j in range(size):
            squares += x[j] * x[j]
        return self.lam * sqrt(squares)

    cdef void weigh(self, const double* summary, double step, double* c) noexcept nogil:
        cdef double norm = sqrt(summary[0])
        c[0] = 1 - step * self.lam / norm if norm > step * self.lam else self.lam == 0


cdef class L2Ball(LowRank):
    """The Euclidean ball, ‖x‖₂ <= radius.

    Parameters
    ----------
    radius : float, default 1.0
        The radius, at least 0.

    Examples
    --------
    >>> tm.operators.L2Ball().prox()([3, 4]).round(3).tolist()
    [0.6, 0.8]
    """

    _repr_fields = ("radius",)
    is_convex = True

    cdef readonly double radius

    def __init__(self, radius=1.0):
        self.radius = _checks.number("radius", radius)
        self.is_set = True

    cdef void weigh(self, const double* summary, double step, double* c) noexcept nogil:
        """A few roundings inside, so that the norm of the result does not come out above."""
        cdef double norm = sqrt(summary[0])
        c[0] = self.radius / norm * (1 - 4 * DBL_EPSILON) if norm > self.radius else 1


cdef class AffineSet(LowRank):
    """The affine set C x = d.

    It keeps a dense orthonormal basis of the rows of C, so it suits few equations.

    Parameters
    ----------
    C : array_like or sparse matrix, shape (m, n)
        The coefficients. The rows may be linearly dependent.
    d : array_like, shape (m,)
        The right-hand side.

    Raises
    ------
    ValueError
        If the equations have no solution.

    Examples
    --------
    >>> g = tm.operators.AffineSet([[1, 1, 0], [0, 0, 1]], [2, 3])
    >>> g.prox()([0, 0, 0]).round(3).tolist()
    [1.0, 1.0, 3.0]
    """

    is_convex = True

    cdef object level_array
    cdef const double* levels  # of the directions, on the set

    def __init__(self, C, d):
        rows = Matrix(C, "C")._array()
        rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
        d = _checks.vector("d", d, len(rows))
        lengths = np.abs(rows).max(axis=1)
        if np.any(d[lengths == 0]):
            raise ValueError("C x = d has no solution: a row of C is zero, but not its d")
        lengths[lengths == 0] = 1
        d /= lengths
        left, values, right = np.linalg.svd(rows / lengths[:, None], full_matrices=False)
        kept = values > values[0] * max(rows.shape) * DBL_EPSILON
        left = left[:, kept]
        if np.linalg.norm(d - left @ (left.T @ d)) > 1e-9 * np.linalg.norm(d):
            raise ValueError("C x = d has no solution: its equations contradict each other")
        self.level_array = left.T @ d / values[kept]
        self.levels = <const double*>address(self.level_array)
        self._span(right[kept].T)
        self.is_set = True

    cdef void weigh(self, const double* summary, double step, double* c) noexcept nogil:
        cdef Py_ssize_t k
        c[0] = 1
        for k in range(self.rank):
            c[1 + k] = self.levels[k] - summary[1 + k]


cdef class Hyperplane(AffineSet):
    """The hyperplane aᵀx = b.

    Parameters
    ----------
    a : array_like, shape (n,)
        The normal, which must not be zero.
    b : float
        The right-hand side.

    Examples
    --------
    >>> tm.operators.Hyperplane([1, 1], 2).prox()([0, 0]).round(3).tolist()
    [1.0, 1.0]
    """

    def __init__(self, a, b):
        normal, level = _unit_normal("a", a, "b", b)
        super().__init__(normal[None], [level])


cdef class Halfspace(LowRank):
    """The halfspace aᵀx <= b.

    Parameters
    ----------
    a : array_like, shape (n,)
        The outward normal, which must not be zero.
    b : float
        The right-hand side.

    Examples
    --------
    >>> tm.operators.Halfspace([1, 1], 2).prox()([3, 3]).round(3).tolist()
    [1.0, 1.0]
    """

    is_convex = True

    cdef double level

    def __init__(self, a, b):
        normal, self.level = _unit_normal("a", a, "b", b)
        self._span(normal[:, None])
        self.is_set = True

    cdef void weigh(self, const double* summary, double step, double* c) noexcept nogil:
        c[0], c[1] = 1, min(0.0, self.level - summary[1])


cdef class TwoHalfspaces(LowRank):
    """The intersection of the halfspaces a1ᵀx <= b1 and a2ᵀx <= b2.

    Parameters
    ----------
    a1 : array_like, shape (n,)
        The first normal, which must not be zero.
    b1 : float
        The first right-hand side.
    a2 : array_like, shape (n,)
        The second normal, which must not be zero.
    b2 : float
        The second right-hand side.
    equality : bool, default False
        Whether the first condition is the equation a1ᵀx = b1.

    Raises
    ------
    ValueError
        If no point meets both conditions.

    Examples
    --------
    >>> g = tm.operators.TwoHalfspaces([1, 0], 1, [0, 1], 2)
    >>> g.prox()([5, 5]).round(3).tolist()
    [1.0, 2.0]
    """

    is_convex = True

    # In the orthonormal directions, the normals are (1, 0) and (cosine, sine).
    cdef double first, second, cosine, sine
    cdef bint equality

    def __init__(self, a1, b1, a2, b2, *, equality=False):
        self.equality = _checks.flag("equality", equality)
        along, self.first = _unit_normal("a1", a1, "b1", b1)
        normal, self.second = _unit_normal("a2", a2, "b2", b2, len(along))
        self.cosine = along @ normal
        across = normal - self.cosine * along
        across -= (along @ across) * along
        self.sine = np.linalg.norm(across)
        if self.sine < 16 * DBL_EPSILON:
            self.sine, self.cosine = 0, np.sign(self.cosine)
            excess = self.cosine * self.first - self.second
            if (self.cosine < 0 or equality) and excess > 16 * DBL_EPSILON * abs(self.first):
                raise ValueError("a1 and a2 are parallel, and no point meets both conditions")
        self._span(np.column_stack([along, across / self.sine if self.sine else 0 * across]))
        self.is_set = True

    cdef void weigh(self, const double* summary, double step, double* c) noexcept nogil:
        """Tries the first condition alone, then the second alone; else both bind."""
        cdef double p = summary[1], q = summary[2]
        cdef double excess = self.cosine * p + self.sine * q - self.second
        c[0], c[1], c[2] = 1, self.first - p if self.equality or p > self.first else 0, 0
        if excess + self.cosine * c[1] <= 0:
            return
        if not self.equality and excess > 0 and p - excess * self.cosine <= self.first:
            c[1], c[2] = -excess * self.cosine, -excess * self.sine
        else:
            c[1] = self.first - p
            c[2] = (self.second - self.cosine * self.first) / self.sine - q if self.sine else 0


def _unit_normal(name, normal, level_name, level, size=None):
    """The normal and the right-hand side of a hyperplane, scaled to a unit normal."""
    normal = _checks.data_vector(name, normal, size)
    if not normal.any():
        raise ValueError(f"{name} must not be zero")
    length = np.linalg.norm(normal)
    return normal / length, _checks.real(level_name, level) / length
