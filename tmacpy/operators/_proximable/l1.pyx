"""g(x) = lam Σ w_j |x_j|"""

from libc.math cimport fabs

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Indices, index_at
from tmacpy.operators.interface cimport Penalty, Piece, Steps, l1_piece, shrunk, step_at

import numpy as np

from tmacpy import _checks


cdef class L1(Penalty):
    """The ℓ1 norm, lam Σ w_j |x_j|, whose prox is soft thresholding.

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.
    weights : array_like, shape (n,), optional
        The weights w_j, by default 1. A weight of 0 leaves its coordinate free, and infinity holds
        it at 0.

    Examples
    --------
    >>> g = tm.operators.L1()
    >>> g.value([3, -0.5]), g.prox()([3, -0.5]).tolist()
    (3.5, [2.0, 0.0])
    >>> tm.operators.L1(weights=[0, 1, np.inf]).prox()([3, 3, 3]).tolist()
    [3.0, 2.0, 0.0]
    """

    cdef readonly double lam
    cdef object radius_array
    cdef const double* radii  # lam · w_j; NULL without weights

    def __init__(self, lam=1.0, *, weights=None):
        self.lam = _checks.number("lam", lam)
        self.has_dual = True
        if weights is not None:
            radii = _checks.weights("weights", weights)
            radii[np.isfinite(radii)] *= self.lam
            self.radius_array = radii
            self.radii = <const double*>address(radii)
            self.size = len(radii)

    def __repr__(self):
        return f"L1({self.lam:g}{', weighted' if self.radii != NULL else ''})"

    @property
    def _constrains(self):
        return self.radii != NULL and np.isinf(self.radius_array).any()

    cdef inline double radius(self, Py_ssize_t j) noexcept nogil:
        return self.radii[j] if self.radii != NULL else self.lam

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return self.radius(j) * fabs(x) if x != 0 else 0

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return shrunk(v, step * self.radius(j))

    cdef void prox_each(
        self, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(end - begin):
            j = index_at(coordinates, begin + k)
            out[k] = shrunk(v[k], step_at(steps, j) * self.radius(j))

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        return l1_piece(x, self.radius(j), 0)

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        return self.radius(j)

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return self.radius(j)

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        return 0
