"""The base classes of losses and penalties."""

from libc.math cimport INFINITY, NAN, fabs

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport column_axpy, column_dot, column_of, index_at, row_of

import numpy as np

from tmacpy import _checks
from tmacpy.operators._maps import Backward, Forward, spectral_bound


cdef class Smooth:
    """A differentiable function whose partial derivatives come from a cached product."""

    cdef double partial(self, const Cache* cache, Py_ssize_t j) noexcept nogil:
        """∂f/∂x_j, at the cost of column j."""
        return column_dot(&self.columns, j, cache.slope)

    cdef Py_ssize_t skip_resting(
        self, const Cache* cache, const double* x, const double* radii, Indices coordinates,
        Py_ssize_t begin, Py_ssize_t end, double* partial,
    ) noexcept nogil:
        """The first position from `begin` on that is not a zero with |∂f/∂x_j| <= radii[j], or
        `end`; and the partial derivative there. Stopping sooner is allowed, as here.
        """
        partial[0] = self.partial(cache, index_at(coordinates, begin))
        return begin

    cdef void move(self, Cache* cache, Py_ssize_t j, double change) noexcept nogil:
        """Follows x_j += change, at the cost of column j."""
        column_axpy(&self.columns, j, change, cache.product)
        self.derive(cache, column_of(&self.columns, j), 0)

    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil:
        """Recomputes `slope` from `product` in the rows first + row_of(rows, k)."""

    cdef double lipschitz_at(self, Py_ssize_t j) noexcept nogil:
        """The Lipschitz constant of ∂f/∂x_j in x_j."""
        cdef Column column = column_of(&self.columns, j)
        cdef Py_ssize_t k
        cdef double total = 0
        if self.weights == NULL and column.count > 8:
            total = self.columns.simd.dense_dot(column.count, column.values, column.values)
        else:
            for k in range(column.count):
                total += (
                    weight_of(self.weights, row_of(column, k)) * column.values[k] * column.values[k]
                )
        return self.curvature * total


cdef class Loss(Smooth):
    """A sum of one loss for each row of A.

    With an intercept, the variable has one more entry than A has columns: the last.
    """

    def __init__(self, A, *, intercept=False, sample_weight=None):
        if self.matrix is not None:
            raise TypeError("a loss cannot be initialized twice")
        self.intercept = _checks.flag("intercept", intercept)
        self.matrix = A if isinstance(A, Matrix) else Matrix(A)
        self.columns = self.matrix.columns
        self.size = self.columns.n_stored + self.intercept
        self.slope_bound = INFINITY
        if self.intercept:
            self.ones_array = np.ones(self.columns.n_rows)
            self.columns.ones = <const double*>address(self.ones_array)
        if sample_weight is not None:
            weights = _checks.vector("sample_weight", sample_weight, self.columns.n_rows)
            _checks.entries("sample_weight", weights, weights >= 0, "at least 0")
            if not weights.any():
                raise ValueError("sample_weight is zero everywhere")
            _checks.magnitude("sample_weight", weights.max())
            self.weight_array = weights
            self.weights = <const double*>address(weights)

    def __repr__(self):
        return f"{type(self).__name__}({self.matrix}{', intercept' if self.intercept else ''})"

    cdef Py_ssize_t skip_resting(
        self, const Cache* cache, const double* x, const double* radii, Indices coordinates,
        Py_ssize_t begin, Py_ssize_t end, double* partial,
    ) noexcept nogil:
        """Most columns of text are short and at rest: a call for each would cost as much again."""
        cdef Columns columns = self.columns
        cdef const double* slope = cache.slope
        cdef Py_ssize_t j, k
        cdef double derivative
        for k in range(begin, end):
            j = index_at(coordinates, k)
            derivative = column_dot(&columns, j, slope)
            if x[j] != 0 or fabs(derivative) > radii[j]:
                partial[0] = derivative
                return k
        return end

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return NAN

    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil:
        """φ_i''(z)"""
        return self.curvature

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        """φ(z) + φ*(θ) − θ z at θ = shrink · φ'(z), for shrink in [0, 1]."""
        return NAN

    cdef bint recedes(self, Column line, double tolerance) noexcept nogil:
        """Whether the loss falls for ever as the product moves one way along `line`.

        Entries below `tolerance` times the largest count as zero.
        """
        return False

    cdef object _evaluate(self, x, Cache* cache):
        """Points the cache at new arrays for x, and returns them."""
        x = _checks.vector("x", x, self.size)
        arrays = np.zeros((2, self.columns.n_rows))
        arrays[0] = self.matrix.matvec(x[:self.columns.n_stored]) + x[self.columns.n_stored:].sum()
        cache.product = <double*>address(arrays)
        cache.slope = cache.product + (0 if self.slope_is_product else self.columns.n_rows)
        if self.origin != NULL:
            self.columns.simd.dense_axpy(self.columns.n_rows, 1, self.origin, cache.product)
        self.derive(cache, row_range(self.columns.n_rows), 0)
        return arrays

    def value(self, x):
        cdef Cache cache
        _arrays = self._evaluate(x, &cache)
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.columns.n_rows):
            total += weight_of(self.weights, i) * self.row_value(i, cache.product[i])
        return total

    def gradient(self, x):
        cdef Cache cache
        _arrays = self._evaluate(x, &cache)
        gradient = np.empty(self.size)
        cdef double* out = <double*>address(gradient)
        cdef Py_ssize_t j
        for j in range(self.size):
            out[j] = self.partial(&cache, j)
        return gradient

    def forward(self, step):
        """The operator x ↦ x − step · ∇f(x)."""
        return Forward(self, step)

    @property
    def coordinate_lipschitz(self):
        """For each j, the Lipschitz constant of ∂f/∂x_j in x_j."""
        constants = np.empty(self.size)
        cdef double* out = <double*>address(constants)
        cdef Py_ssize_t j
        for j in range(self.size):
            out[j] = self.lipschitz_at(j)
        return constants

    @property
    def lipschitz(self):
        """The Lipschitz constant of the gradient."""
        return self.curvature * spectral_bound(self.matrix, self.weight_array, self.intercept)


cdef class Penalty:
    """A sum of one convex function for each coordinate. `size` is None where any size fits."""

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return 0

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        """argmin g_j(x) + (x − v)² / (2 step)"""
        return v

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        return Piece(-INFINITY, INFINITY, 0)

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        """x_j = 0 is optimal when |∂f/∂x_j| is at most this."""
        return 0

    cdef double dual_radius(self, Py_ssize_t j) noexcept nogil:
        """g_j* is finite on [−radius, radius]."""
        return 0

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        """g_j*(v), for v within the dual radius."""
        return 0

    def value(self, x):
        x = _checks.vector("x", x, self.size)
        cdef const double* values = <const double*>address(x)
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(len(x)):
            total += self.value_at(j, values[j])
        return total

    def prox(self, step):
        """The operator v ↦ argmin g(x) + ‖x − v‖² / (2 step)."""
        return Backward(self, step)

    def _prox(self, v, steps):
        cdef double* values = <double*>address(v)
        cdef const double* step = <const double*>address(steps)
        cdef Py_ssize_t j
        for j in range(len(v)):
            values[j] = self.prox_at(j, values[j], step[j])
        return v
