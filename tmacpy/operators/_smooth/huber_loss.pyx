"""f(x) = Σ w_i huber(a_iᵀx − b_i), with huber(r) = r²/2 up to |r| = δ and δ (|r| − δ/2) beyond."""

from libc.math cimport fabs

from tmacpy.operators.interface cimport Loss

from tmacpy import _checks


cdef class HuberLoss(Loss):
    """The Huber loss of robust regression, Σ w_i huber(a_iᵀx − b_i).

    huber(r) is r² / 2 up to |r| = delta, and delta (|r| − delta / 2) beyond.

    Parameters
    ----------
    A : array_like, sparse matrix, Matrix, LinearMap or LinearOperator, shape (m, n)
        The data. Row a_i is sample i. With a matrix-free A, schemes run by full updates.
    b : array_like, shape (m,)
        The targets.
    delta : float, default 1.0
        The size of residual at which the loss turns from quadratic to linear, above 0.
    intercept : bool, default False
        Whether to add an intercept to each a_iᵀx. Then x has n + 1 entries, and the intercept is
        the last. The proxes in the same expression leave it alone.
    sample_weight : array_like, shape (m,), optional
        The weights w_i, at least 0 and not all 0. By default they are 1.

    Examples
    --------
    >>> f = tm.operators.HuberLoss(np.eye(2), [0.5, 10])
    >>> f.value([0, 0])  # 0.125 + 9.5
    9.625
    >>> f.gradient([0, 0]).tolist()
    [-0.5, -1.0]
    """

    cdef readonly double delta

    def __init__(self, A, b, delta=1.0, *, intercept=False, sample_weight=None):
        super().__init__(A, intercept=intercept, sample_weight=sample_weight)
        self.delta = self.slope_bound = _checks.number("delta", delta, positive=True)
        self._set_origin(None, _checks.data_vector("b", b, self.columns.n_rows))
        self.curvature = 1
        self.has_dual = self._is_standard = self._is_residual = True

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        cdef double slope = self.row_slope(i, z)
        return slope * (z - slope / 2)

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return max(-self.delta, min(z, self.delta))

    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil:
        return fabs(z) <= self.delta

    cdef double row_reach(self, Py_ssize_t i, double z) noexcept nogil:
        return max(fabs(z), self.delta)

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        """φ*(θ) = θ²/2"""
        cdef double slope = self.row_slope(i, z)
        return (1 - shrink) * slope * (z - (1 + shrink) * slope / 2)
