# The base class of sums over the rows of A x. It is a part of ../interface.pyx.


cdef class Loss(Smooth):
    """The base class of sums over samples, f(x) = Σ w_i φ_i(a_iᵀx).

    Parameters
    ----------
    A : array_like, sparse matrix, Matrix, LinearMap or LinearOperator, shape (m, n)
        The data. Row a_i is sample i. With a matrix-free A, schemes run by full updates.
    intercept : bool, default False
        Whether to add an intercept to each a_iᵀx. Then x has n + 1 entries, and the intercept is
        the last. The proxes in the same expression leave it alone.
    sample_weight : array_like, shape (m,), optional
        The weights w_i, at least 0 and not all 0. By default they are 1.

    See Also
    --------
    ScalarLoss : A loss from a numba, C or Python function, with no subclass.

    Notes
    -----
    A Cython subclass overrides `row_value` and `row_slope`, which are φ_i and φ_i' without the
    weight, and sets `curvature` to a bound on φ_i''. For the duality gap, screening and
    `ProxNewton`, it also overrides `row_gap` and `row_curvature`, and sets `has_dual`. See "Add a
    loss" in docs/operators.md.

    Examples
    --------
    >>> f = tm.operators.SquareLoss([[1], [2]], [3, 5], intercept=True)
    >>> isinstance(f, tm.operators.Loss), f.size
    (True, 2)
    >>> f.value([2, 1])  # the line 2 a + 1 fits both samples
    0.0
    """

    def __init__(self, A, *, intercept=False, sample_weight=None):
        if self.matrix is None:
            self._needs_whole = is_unstored(A)
        self.adopt(A, "A")
        self.intercept = _checks.flag("intercept", intercept)
        self.size += self.intercept
        self.slope_bound, self._width = INFINITY, 1
        if self.intercept:
            self.ones_array = np.ones(self.columns.n_rows)
            self.columns.ones = <const double*>address(self.ones_array)
        if sample_weight is not None:
            self.weight_array = _checks.sample_weight(
                sample_weight, self.columns.n_rows, self.matrix._is_share
            )
            self.weights = <const double*>address(self.weight_array)

    cdef int _widen(self, Py_ssize_t width) except -1:
        if self._needs_whole:
            self.matrix.refuse()
        self._width, self.matrix = width, self.matrix._for_outputs(width)
        self.columns, self.size = self.matrix.columns, self.size * width
        if self.intercept:
            self.ones_array = np.ones(self.columns.n_rows)
            self.columns.ones = <const double*>address(self.ones_array)
        if self.weight_array is not None:
            self.weight_array = np.tile(self.weight_array, width)
            self.weights = <const double*>address(self.weight_array)
        return 0

    cdef int _set_origin(self, offset, center) except -1:
        if offset is not None:
            count = self.columns.n_rows // self._width
            offset = _checks.scores("offset", offset, count, self._width)
        if center is not None:
            offset = -center if offset is None else offset - center
        if offset is not None:
            self._origin_array = np.ascontiguousarray(offset.T)
            self.origin = <const double*>address(self._origin_array)
        return 0

    @property
    def _weights(self):
        return self.weight_array

    def _estimated_lipschitz(self):
        ones = self.columns.n_rows if self.weights == NULL else self.weight_array.sum()
        return self.curvature * np.append(self.matrix._squares(self.weight_array), ones)[:self.size]

    def _native_methods(self):
        return Smooth._native_methods(self) | {
            "row_curvature": <size_t>self.row_curvature,
            "row_value": <size_t>self.row_value, "row_slope": <size_t>self.row_slope,
            "row_gap": <size_t>self.row_gap,
        }

    cdef double total(self, const Cache* cache, const double* x) noexcept nogil:
        return self._sum_values(cache, 0, self.columns.n_rows)

    # Most columns of text are short: in the next two, a call for each would cost as much again.

    cdef void partials(
        self, const Cache* cache, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil:
        cdef Columns columns = self.columns
        cdef const double* slope = cache.slope
        cdef Py_ssize_t k
        for k in range(begin, end):
            out[k - begin] = column_dot(&columns, index_at(coordinates, k), slope)

    cdef Py_ssize_t skip_resting(
        self, const Cache* cache, const double* x, const double* radii, Indices coordinates,
        Py_ssize_t begin, Py_ssize_t end, double* partial,
    ) noexcept nogil:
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

    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t i, k
        if not self.slope_is_product:
            for k in range(rows.count):
                i = first + row_of(rows, k)
                cache.slope[i] = weight_of(self.weights, i) * self.row_slope(i, cache.product[i])

    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil:
        return NAN

    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil:
        return z if self.slope_is_product else NAN

    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil:
        return self.curvature

    cdef double row_reach(self, Py_ssize_t i, double z) noexcept nogil:
        return 1

    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil:
        return NAN

    cdef bint recedes(self, Column line, double tolerance) noexcept nogil:
        return False

    cdef double _sum_values(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(begin, end):
            total += weight_of(self.weights, i) * self.row_value(i, cache.product[i])
        return total

    cdef double _sum_gaps(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double positive, double negative
    ) noexcept nogil:
        cdef double shrink, total = 0
        cdef Py_ssize_t i
        for i in range(begin, end):
            shrink = positive if cache.slope[i] > 0 else negative
            total += weight_of(self.weights, i) * self.row_gap(i, cache.product[i], shrink)
        return total

    cdef void _curvatures(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(begin, end):
            out[i] = weight_of(self.weights, i) * self.row_curvature(i, cache.product[i])

    cdef double _typical_curvature(self) noexcept nogil:
        return self.curvature if self.curvature < INFINITY else 1

    cdef double _largest_curvature(self, const Cache* cache, double gap) noexcept nogil:
        """Nothing is known of an unbounded φ'' away from the point, so nothing is screened."""
        cdef double largest = 0
        cdef Py_ssize_t i
        if self.curvature < INFINITY or gap > 0:
            return self.curvature
        for i in range(self.columns.n_rows):
            if weight_of(self.weights, i) > 0:
                largest = max(largest, self.row_curvature(i, cache.product[i]))
        return largest

    cdef double _best_shift(self, const double* product) noexcept nogil:
        return 0
