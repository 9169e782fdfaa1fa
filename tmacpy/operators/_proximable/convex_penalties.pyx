"""Convex penalties with curvature or a one-sided kink."""

from libc.math cimport INFINITY, copysign, fabs, hypot, log, sqrt

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Indices, index_at
from tmacpy.operators.interface cimport Penalty, Piece, Steps, l1_piece, shrunk, step_at, weight_of

from tmacpy import _checks


cdef class ElasticNet(Penalty):
    """The elastic net penalty, Σ w_j (l1 |x_j| + l2 x_j²).

    Parameters
    ----------
    l1 : float, default 1.0
        The factor of the absolute values, at least 0.
    l2 : float, default 1.0
        The factor of the squares, at least 0. The squares are not halved.
    weights : array_like, shape (n,), optional
        The weights w_j, by default 1. A weight of 0 leaves its coordinate free, and infinity holds
        it at 0.

    Examples
    --------
    >>> g = tm.operators.ElasticNet(1, 0.5)
    >>> g.value([2, 0]), g.prox()([5, 1]).tolist()
    (4.0, [2.0, 0.0])
    """

    _repr_fields = "l1", "l2"

    cdef readonly double l1, l2
    cdef object weight_array
    cdef const double* weights

    def __init__(self, l1=1.0, l2=1.0, *, weights=None):
        self.l1, self.l2 = _checks.number("l1", l1), _checks.number("l2", l2)
        self.has_dual, self.convexity = True, 2 * self.l2 if weights is None else 0
        if weights is not None:
            self.weight_array = _checks.weights("weights", weights)
            self.weights = <const double*>address(self.weight_array)
            self.size = len(self.weight_array)

    @property
    def has_bounded_curvature(self):
        return self.l1 == 0 and not self._constrains

    @property
    def _constrains(self):
        return self.weights != NULL and INFINITY in self.weight_array

    cdef inline double radius(self, Py_ssize_t j) noexcept nogil:
        cdef double weight = weight_of(self.weights, j)
        return weight * self.l1 if weight < INFINITY else INFINITY

    cdef inline double hess(self, Py_ssize_t j) noexcept nogil:
        cdef double weight = weight_of(self.weights, j)
        return 2 * weight * self.l2 if weight < INFINITY else 0

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return fabs(x) * (self.radius(j) + self.hess(j) / 2 * fabs(x)) if x != 0 else 0

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return shrunk(v, step * self.radius(j)) / (1 + step * self.hess(j))

    cdef void prox_each(
        self, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(end - begin):
            j = index_at(coordinates, begin + k)
            out[k] = ElasticNet.prox_at(self, j, v[k], step_at(steps, j))

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        return l1_piece(x, self.radius(j), self.hess(j))

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        return self.radius(j)

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return INFINITY if self.hess(j) > 0 else self.radius(j)

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        cdef double excess = fabs(v) - self.radius(j)
        return excess * excess / (2 * self.hess(j)) if excess > 0 and self.hess(j) > 0 else 0


cdef class SquaredL2(ElasticNet):
    """The ridge penalty, lam Σ w_j x_j².

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0. The squares are not halved.
    weights : array_like, shape (n,), optional
        The weights w_j, by default 1. A weight of 0 leaves its coordinate free, and infinity holds
        it at 0.

    Examples
    --------
    >>> g = tm.operators.SquaredL2(0.5)
    >>> g.value([2, 4]), g.prox()([2, 4]).tolist()
    (10.0, [1.0, 2.0])
    """

    _repr_fields = ("l2",)

    def __init__(self, lam=1.0, *, weights=None):
        super().__init__(0.0, _checks.number("lam", lam), weights=weights)


cdef class Huber(Penalty):
    """The Huber penalty, lam Σ huber(x_j).

    huber(x) is x² / 2 up to |x| = delta, and delta (|x| − delta / 2) beyond.

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.
    delta : float, default 1.0
        The size at which the penalty turns from quadratic to linear, above 0.

    Examples
    --------
    >>> g = tm.operators.Huber()
    >>> g.value([1, 5]), g.prox()([1, 5]).tolist()
    (5.0, [0.5, 4.0])
    """

    _repr_fields = "lam", "delta"
    has_bounded_curvature = True

    cdef readonly double lam, delta

    def __init__(self, lam=1.0, delta=1.0):
        self.lam = _checks.number("lam", lam)
        self.delta = _checks.number("delta", delta, positive=True)
        self.has_dual = True

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef double slope = min(fabs(x), self.delta)
        return self.lam * slope * (fabs(x) - slope / 2)

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        cdef double inner = v / (1 + step * self.lam)
        return inner if fabs(inner) <= self.delta else v - copysign(step * self.lam * self.delta, v)

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        if x > self.delta:
            return Piece(self.delta, INFINITY, self.lam * self.delta, 0)
        if x < -self.delta:
            return Piece(-INFINITY, -self.delta, -self.lam * self.delta, 0)
        return Piece(-self.delta, self.delta, 0, self.lam)

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return self.lam * self.delta

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        return v * v / (2 * self.lam) if v != 0 else 0


cdef class Hinge(Penalty):
    """The hinge function, lam Σ max(0, 1 − x_j).

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the penalty, at least 0.

    Examples
    --------
    >>> g = tm.operators.Hinge()
    >>> g.value([-2, 0.5, 3]), g.prox()([-2, 0.5, 3]).tolist()
    (3.5, [-1.0, 1.0, 3.0])
    """

    _repr_fields = ("lam",)

    cdef readonly double lam

    def __init__(self, lam=1.0):
        self.lam = _checks.number("lam", lam)
        self.has_dual = True

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return self.lam * max(0.0, 1 - x)

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return min(v + step * self.lam, 1.0) if v < 1 else v

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        if x < 1:
            return Piece(-INFINITY, 1, -self.lam, 0)
        return Piece(1, INFINITY if x > 1 else 1, 0, 0)

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return self.lam if side < 0 else 0

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        return v


cdef class LogBarrier(Penalty):
    """The logarithmic barrier −lam Σ log x_j, which is infinite unless x > 0.

    Parameters
    ----------
    lam : float, default 1.0
        The strength of the barrier, above 0.

    Examples
    --------
    >>> g = tm.operators.LogBarrier(4)
    >>> g.prox()([0, 3]).round(3).tolist()  # the positive roots of x² − v x − 4
    [2.0, 4.0]
    """

    _repr_fields = ("lam",)
    is_convex = True
    _constrains = True

    cdef readonly double lam

    def __init__(self, lam=1.0):
        self.lam = _checks.number("lam", lam, positive=True)

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return -self.lam * log(x) if x > 0 else INFINITY

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        """The positive root of x² − v x − step · lam, in the form that does not cancel."""
        cdef double larger = (fabs(v) + hypot(v, 2 * sqrt(step * self.lam))) / 2
        return larger if v >= 0 else step * self.lam / larger


cdef class SquaredDistance(Penalty):
    """Half the squared distance to a point, plus an ℓ1 term: ½ ‖x − center‖² + l1 ‖x‖₁.

    Parameters
    ----------
    center : array_like, shape (n,)
        The point.
    l1 : float, default 0.0
        The factor of the ℓ1 norm, at least 0.

    Examples
    --------
    >>> g = tm.operators.SquaredDistance([2, 4])
    >>> g.value([0, 0]), g.prox()([0, 0]).tolist()
    (10.0, [1.0, 2.0])
    """

    cdef double l1
    cdef object center_array
    cdef const double* center

    def __init__(self, center, *, l1=0.0):
        self.center_array = _checks.data_vector("center", center, None)
        self.l1 = _checks.number("l1", l1)
        self.center = <const double*>address(self.center_array)
        self.size, self.convexity = len(self.center_array), 1

    @property
    def has_bounded_curvature(self):
        return self.l1 == 0

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return (x - self.center[j]) * (x - self.center[j]) / 2 + self.l1 * fabs(x)

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return shrunk(v + step * self.center[j], step * self.l1) / (1 + step)

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef const double* center = self.center + begin
        cdef double step = step_at(steps, 0), shrink = 1 / (1 + step)
        cdef Py_ssize_t k
        if steps.stride or self.l1:
            Penalty.prox_span(self, begin, end, v, steps, out)
            return
        for k in range(end - begin):
            out[k] = (v[k] + step * center[k]) * shrink
