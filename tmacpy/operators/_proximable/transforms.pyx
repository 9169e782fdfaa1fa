"""h(x) = t g(s (x − c)) + aᵀx: a multiple, a scale, a shift and a tilt of g. Its prox is

    prox_{γ h}(v) = c + prox_{γ t s² g}(s (v − γ a − c)) / s.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs
from libc.stdlib cimport calloc, free, malloc

from tmacpy._native.memory cimport address, fill
from tmacpy.operators._proximable.derived_penalty cimport DerivedPenalty
from tmacpy.operators.interface cimport Penalty, Piece, Proximable, Steps, step_at

import numpy as np

from tmacpy import _checks


def transformed(g, *, multiple=1.0, scale=1.0, shift=0.0, tilt=0.0):
    """`shift` and `tilt` are each a number or a vector.

    Transforms in a row become one, so that a 0 of g's prox comes back as exactly 0.
    """
    cdef Transform transform = Transform(g.size, multiple, scale, shift, tilt)
    if isinstance(g, (TransformedPenalty, Transformed)):
        g, transform = g._operands[0], transform.after(g._transform)
    return (TransformedPenalty if isinstance(g, Penalty) else Transformed)(g, transform)


def without_multiple(g):
    """The h of g = t h, or else g itself."""
    if not isinstance(g, (TransformedPenalty, Transformed)):
        return g
    _, _, scale, shift, tilt, _ = (<Transform>g._transform).recipe
    return g if scale != 1 or np.any(shift) or np.any(tilt) else g._operands[0]


cdef class Transform:
    """`offset` is a constant in each entry's term, which a shift of a tilt leaves."""

    cdef tuple recipe
    cdef object size, shift_array, tilt_array, offset_array
    cdef double multiple, scale
    cdef const double* shifts
    cdef const double* tilts
    cdef const double* offsets
    cdef Py_ssize_t shift_stride, tilt_stride, offset_stride  # 0 for a number
    cdef bint is_tilted

    def __init__(self, size, multiple, scale, shift, tilt, offset=0.0):
        self.size = size
        self.multiple = _checks.number("the factor", multiple, positive=True)
        self.scale = _checks.real("factor", scale)
        if not 0 < self.scale * self.scale < INFINITY:
            raise ValueError(f"factor must have a finite square above 0, but is {scale}")
        self.shift_array, self.shift_stride = self._checked("center", shift), np.ndim(shift) > 0
        self.tilt_array, self.tilt_stride = self._checked("slope", tilt), np.ndim(tilt) > 0
        self.shifts = <const double*>address(self.shift_array)
        self.tilts = <const double*>address(self.tilt_array)
        self.offset_array = self._checked("the offset", offset)
        self.offsets = <const double*>address(self.offset_array)
        self.offset_stride = np.ndim(offset) > 0
        self.is_tilted = self.tilt_array.any() or self.offset_array.any()
        self.recipe = (
            size, multiple, scale, self.shift_array if self.shift_stride else shift,
            self.tilt_array if self.tilt_stride else tilt, offset,
        )

    def __reduce__(self):
        return Transform, self.recipe

    cdef object _checked(self, str name, value):
        if np.ndim(value) == 0:
            return np.array([_checks.real(name, value)])
        vector = _checks.vector(name, value, self.size)
        if len(vector) == 0:
            raise ValueError(f"{name} is empty")
        self.size = len(vector)
        return vector

    cdef Transform after(self, Transform first):
        _, t, s, c, a, _ = self.recipe
        _, first_t, first_s, first_c, first_a, first_offset = first.recipe
        return Transform(
            self.size, t * first_t, s * first_s, c + first_c / s, a + t * s * first_a,
            t * (first_offset - s * first_a * c),
        )

    cdef str describe(self, g):
        text = f"({self.multiple:g} * {g})" if self.multiple != 1 else repr(g)
        if self.scale != 1:
            text += f".scale({self.scale:g})"
        if self.shift_array.any():
            text += f".shift({'center' if self.shift_stride else self.shifts[0]})"
        if self.is_tilted:
            text += f".tilt({'slope' if self.tilt_stride else self.tilts[0]})"
        return text

    cdef inline double shift(self, Py_ssize_t j) noexcept nogil:
        return self.shifts[j * self.shift_stride]

    cdef inline double tilt(self, Py_ssize_t j) noexcept nogil:
        return self.tilts[j * self.tilt_stride]

    cdef inline double linear_term(self, Py_ssize_t j, double x) noexcept nogil:
        return self.tilt(j) * x + self.offsets[j * self.offset_stride]

    cdef inline double stretch(self) noexcept nogil:
        """t s², the factor on steps and curvatures."""
        return self.multiple * self.scale * self.scale

    cdef inline double inward(self, Py_ssize_t j, double x) noexcept nogil:
        return self.scale * (x - self.shift(j))

    cdef inline double outward(self, Py_ssize_t j, double y) noexcept nogil:
        return self.shift(j) + y / self.scale

    cdef inline double restored(
        self, Py_ssize_t j, double x, double y, double result
    ) noexcept nogil:
        """`outward(result)`; but x itself where g's prox left its y alone, since c may dwarf x."""
        return x if result == y and y != 0 else self.outward(j, result)


cdef class TransformedPenalty(DerivedPenalty):
    """Of a separable g. It has a dual if g has, unless a tilt may leave it unbounded below."""

    cdef Penalty inner
    cdef Transform transform
    cdef readonly tuple _operands
    cdef readonly bint has_bounded_curvature, _constrains

    def __init__(self, Penalty inner not None, Transform transform not None):
        self.inner, self.transform, self._operands = inner, transform, (inner,)
        self.size, self.convexity = transform.size, transform.stretch() * inner.convexity
        self.is_set = inner.is_set and not transform.is_tilted
        self.has_dual = inner.has_dual and not transform.is_tilted
        self.has_bounded_curvature = inner.has_bounded_curvature
        self._constrains = inner._constrains

    @property
    def _transform(self):
        return self.transform

    def __repr__(self):
        return self.transform.describe(self.inner)

    def _bound(self, team):
        return TransformedPenalty(self.inner._bound(team), self.transform)

    def _rho_factors(self, size):
        return self.inner._rho_factors(size)

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        """The way out and in again can leave the domain by a rounding, which is forgiven."""
        cdef double nearest, y = self.transform.inward(j, x), value = self.inner.value_at(j, y)
        if value == INFINITY:
            nearest = self.inner.prox_at(j, y, 1e-300)
            if fabs(nearest - y) <= 4 * DBL_EPSILON * (fabs(y) + fabs(self.transform.scale * x)):
                value = self.inner.value_at(j, nearest)
        return self.transform.multiple * value + self.transform.linear_term(j, x)

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        cdef double moved = v - step * self.transform.tilt(j), y = self.transform.inward(j, moved)
        cdef double result = self.inner.prox_at(j, y, step * self.transform.stretch())
        return self.transform.restored(j, moved, y, result)

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef Piece piece = self.inner.piece_at(j, self.transform.inward(j, x))
        cdef double one = self.transform.outward(j, piece.lower)
        cdef double other = self.transform.outward(j, piece.upper)
        cdef double curvature = self.transform.stretch() * piece.curvature
        if not (piece.lower < piece.upper and min(one, other) < x < max(one, other)):
            return Piece(x, x, 0, 0)
        cdef double slope = self.transform.multiple * self.transform.scale * piece.slope
        slope += self.transform.tilt(j) - curvature * self.transform.shift(j)
        return Piece(min(one, other), max(one, other), slope, curvature)

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        cdef double radius = self.inner.zero_radius(j)
        if radius < 0 or self.transform.shift(j) != 0 or self.transform.tilt(j) != 0:
            return Penalty.zero_radius(self, j)
        return self.transform.multiple * fabs(self.transform.scale) * radius

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        cdef double factor = self.transform.multiple * self.transform.scale
        return fabs(factor) * self.inner.dual_radius(j, side if factor > 0 else -side)

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        """t g*(v / (t s)) + c v"""
        cdef double y = v / (self.transform.multiple * self.transform.scale)
        cdef double radius = self.inner.dual_radius(j, y)
        y = max(-radius, min(y, radius))
        return self.transform.multiple * self.inner.conjugate_at(j, y) + self.transform.shift(j) * v


cdef class Transformed(Proximable):
    """Of any other g. It has the same cells."""

    cdef Proximable inner
    cdef Transform transform
    cdef readonly tuple _operands
    cdef readonly bint has_bounded_curvature, is_separable, _constrains

    def __init__(self, Proximable inner not None, Transform transform not None):
        self.inner, self.transform, self._operands = inner, transform, (inner,)
        self.size, self.convexity = transform.size, transform.stretch() * inner.convexity
        self.is_set = inner.is_set and not transform.is_tilted
        self.has_bounded_curvature = inner.has_bounded_curvature
        self.is_separable, self._constrains = inner.is_separable, inner._constrains
        if self.size is not None:
            inner._cuts(self.size)

    @property
    def _transform(self):
        return self.transform

    def __repr__(self):
        return self.transform.describe(self.inner)

    @property
    def _cell_key(self):
        return self.inner._cell_key

    def _cuts(self, size):
        return self.inner._cuts(size)

    def _check_steps(self, steps):
        self.inner._check_steps(steps)

    def _rho_factors(self, size):
        return self.inner._rho_factors(size)

    def _bound(self, team):
        return Transformed(self.inner._bound(team), self.transform)

    def _value(self, x):
        """The domain takes in the points within 1e-9 ‖x‖ of it, also near the center."""
        y = self.transform.scale * (x - self.transform.shift_array)
        value = self.inner._value(y)
        if value == INFINITY:
            nearest = self.inner.prox(1e-300)(y)
            if np.linalg.norm(nearest - y) <= 1e-9 * np.linalg.norm(self.transform.scale * x):
                value = 0.0 if self.inner.is_set else self.inner._value(nearest)
        linear = np.sum(self.transform.tilt_array * x + self.transform.offset_array)
        return self.transform.multiple * value + float(linear)

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef double* y = <double*>malloc(max(size, 1) * sizeof(double))
        cdef double total = 0
        cdef Py_ssize_t j
        if y == NULL:
            return NAN
        for j in range(size):
            y[j] = self.transform.inward(j, x[j])
            total += self.transform.linear_term(j, x[j])
        if not self.inner.is_set:
            total += self.transform.multiple * self.inner.total(y, size)
        free(y)
        return total

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef double stretch = self.transform.stretch()
        cdef Steps stretched = steps
        cdef double* y = <double*>calloc(max(end - begin, 1), sizeof(double))
        cdef double moved
        cdef Py_ssize_t j
        if y == NULL:
            fill(out, end - begin, NAN)
            return
        stretched.scale *= 1 / stretch if steps.inverted else stretch
        for j in range(begin, end):
            out[j - begin] = v[j - begin] - step_at(steps, j) * self.transform.tilt(j)
            y[j - begin] = self.transform.inward(j, out[j - begin])
        self.inner.prox_span(begin, end, y, stretched, y)
        for j in range(begin, end):
            moved = out[j - begin]
            out[j - begin] = self.transform.restored(
                j, moved, self.transform.inward(j, moved), y[j - begin]
            )
        free(y)
