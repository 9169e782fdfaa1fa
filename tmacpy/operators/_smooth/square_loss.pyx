"""f(x) = ½ Σ w_i (a_iᵀx − b_i)²"""

from tmacpy.operators.interface cimport Loss

import numpy as np

from tmacpy import _checks


cdef class SquareLoss(Loss):
    """The least-squares loss, ½ Σ w_i (a_iᵀx − b_i)².

    Parameters
    ----------
    A : array_like, sparse matrix, Matrix, LinearMap or LinearOperator, shape (m, n)
        The data. Row a_i is sample i. With a matrix-free A, schemes run by full updates.
    b : array_like, shape (m,) or (m, k)
        The targets. With a column for each of k tasks, x is a matrix of n x k that is stored by
        rows, and the loss is the sum over the tasks. Each task then has an intercept of its own.
    intercept : bool, default False
        Whether to add an intercept to each a_iᵀx. Then x has n + 1 entries, and the intercept is
        the last. The proxes in the same expression leave it alone.
    sample_weight : array_like, shape (m,), optional
        The weights w_i, at least 0 and not all 0. By default they are 1.
    offset : array_like, of the shape of b, optional
        Known terms, which are added to the scores a_iᵀx.

    Examples
    --------
    >>> f = tm.operators.SquareLoss(np.eye(2), [3, 4])
    >>> f.value([0, 0]), f.gradient([0, 0]).tolist()
    (12.5, [-3.0, -4.0])
    """

    def __init__(self, A, b, *, intercept=False, sample_weight=None, offset=None):
        super().__init__(A, intercept=intercept, sample_weight=sample_weight)
        count, b = self.columns.n_rows, _checks.real_array("b", b)
        if np.ndim(b) == 2 and len(b) == count and b.shape[1] > 1:
            self._widen(b.shape[1])
        self._set_origin(offset, _checks.scores("b", b, count, self._width))
        self.curvature = 1
        self.quadratic = self.has_dual = self._is_standard = self._is_residual = True
        self.slope_is_product = self.weights == NULL

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return 0.5 * z * z

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return z

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        return self.row_value(i, (1 - shrink) * z)
