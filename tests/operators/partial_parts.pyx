"""Subclasses that leave methods out, and some that declare traits."""

from libc.math cimport INFINITY, exp, fabs

from tmacpy.linalg.interface cimport Indices
from tmacpy.operators.interface cimport Loss, LowRank, Penalty, Proximable, Smooth, Steps, shrunk
from tmacpy.schemes.interface cimport Iteration, Measures
from tmacpy.schemes.policies cimport Policy


cdef class NoMatrix(Smooth):
    pass


cdef class NoGradient(Smooth):
    def __init__(self, A):
        self.adopt(A, "A")


cdef class NoSlope(Loss):
    pass


cdef class NoSpan(Proximable):
    pass


cdef class NoProx(Penalty):
    pass


cdef class NoWeights(LowRank):
    pass


cdef class NoApply(Policy):
    pass


cdef class OnlyEach(Penalty):
    cdef void prox_each(
        self, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(end - begin):
            out[k] = v[k]


cdef class OnlySlope(Loss):
    """(z − b)² / 2"""

    cdef double[::1] b

    def __init__(self, A, b, has_dual=False, curvature=1):
        super().__init__(A)
        self.b, self.curvature, self.has_dual = b, curvature, has_dual

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return z - self.b[i]


cdef class Tripled(OnlySlope):
    """3 (z − b)² / 2"""

    def __init__(self, A, b):
        super().__init__(A, b, curvature=3)
        self.quadratic = True

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return 3 * (z - self.b[i])


cdef class Poisson(OnlySlope):
    is_convex = True

    def __init__(self, A, b, has_dual=False):
        super().__init__(A, b, has_dual, INFINITY)

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return exp(z) - self.b[i] * z

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return exp(z) - self.b[i]


cdef class OnlyProx(Penalty):
    """|x| + ridge · x² / 2"""

    cdef double ridge

    def __init__(self, ridge=0, has_dual=False):
        self.ridge, self.has_dual = ridge, has_dual

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return shrunk(v, step) / (1 + step * self.ridge)


cdef class NoRadius(OnlyProx):
    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return fabs(x) + self.ridge * x * x / 2


cdef class NoConjugate(NoRadius):
    """Without the ridge, the inherited conjugate is right."""

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return INFINITY if self.ridge else 1


cdef class Binary(Penalty):
    """The set {0, 1}."""

    is_convex = False

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return v > 0.5


cdef class Miswritten(Penalty):
    """|x| + x² / 2, with a factor on each formula of its dual."""

    cdef double conjugate_factor, threshold, domain

    def __init__(self, conjugate_factor=1, threshold=1, domain=INFINITY):
        self.conjugate_factor, self.threshold, self.domain = conjugate_factor, threshold, domain
        self.has_dual = True

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return fabs(x) + x * x / 2

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return shrunk(v, step) / (1 + step)

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        return self.threshold

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return self.domain

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        return self.conjugate_factor * shrunk(v, 1) * shrunk(v, 1) / 2


cdef class HalfGap(OnlySlope):
    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return (z - self.b[i]) * (z - self.b[i]) / 2

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        return (1 - shrink) * (1 - shrink) * self.row_value(i, z) / 2


cdef class Forwarding(Iteration):
    """Wraps another iteration, with only the names that the first release had."""

    cdef Iteration inner
    cdef readonly int rounds

    def __init__(self, Iteration inner):
        self.inner, self.update, self.solution = inner, inner.update, inner.solution
        self.size, self.survey, self.has_model = inner.size, inner.survey, inner.has_model
        self.descends, self.movable = inner.descends, inner.movable

    cdef int prepare(self) except -1 nogil:
        return self.inner.prepare()

    cdef int measure(self, Measures* measures) except -1 nogil:
        return self.inner.measure(measures)

    cdef int refresh(self) except -1 nogil:
        return self.inner.refresh()

    cdef int open_round(self, Indices* coordinates) except -1 nogil:
        return self.inner.open_round(coordinates)

    cdef int polish(self, double target) except -1 nogil:
        return self.inner.polish(target)

    cdef int close_round(self) except -1 nogil:
        self.rounds += 1
        return self.inner.close_round()


cdef class Borrowing(Iteration):
    """Takes the update of another iteration, and does not keep that one."""

    def __init__(self, Iteration inner, z):
        self.update, self.solution, self.size = inner.update, z, inner.size
