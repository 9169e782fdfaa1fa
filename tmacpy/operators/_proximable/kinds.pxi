# The two kinds of prox that run by coordinates: separable, and of low rank.
# It is a part of ../interface.pyx.


cdef class Penalty(Proximable):
    """The base class of separable functions, g(x) = Σ g_j(x_j).

    See Also
    --------
    ScalarPenalty : A penalty from a numba, C or Python function, with no subclass.

    Notes
    -----
    A Cython subclass overrides `value_at` and `prox_at`, the value and the prox of g_j. For the
    duality gap, screening and `ProxNewton`, it also overrides `dual_radius` and `conjugate_at`, and
    sets `has_dual`. See "Add a penalty" in docs/operators.md.

    Examples
    --------
    >>> g = tm.operators.L1()
    >>> isinstance(g, tm.operators.Penalty)
    True
    >>> g.prox([1, 2])([3, 3]).tolist()  # a step for each coordinate
    [2.0, 1.0]
    """

    is_separable = True

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(size):
            total += self.value_at(j, x[j])
        return total

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return NAN

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return NAN

    cdef void prox_each(
        self, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps,
        double* out,
    ) noexcept nogil:
        cdef Py_ssize_t j, k
        for k in range(end - begin):
            j = index_at(coordinates, begin + k)
            out[k] = self.prox_at(j, v[k], step_at(steps, j))

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        self.prox_each(Indices(NULL, end), begin, end, v, steps, out)

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        return Piece(x, x, 0, 0)

    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil:
        return 0 if self.value_at(j, 0) == 0 and self.prox_at(j, 0, 1) == 0 else -1

    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil:
        return 0

    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil:
        return 0

    cdef double _radius_near(self, Py_ssize_t j, double side, double x) noexcept nogil:
        return self.dual_radius(j, side)

    def _value(self, x):
        return self.total(<const double*>address(x), len(x))

    def _cuts(self, size):
        return np.arange(size + 1)

    def _check_steps(self, steps):
        pass

    def _native_methods(self):
        return Proximable._native_methods(self) | {
            "value_at": <size_t>self.value_at, "prox_at": <size_t>self.prox_at,
            "prox_each": <size_t>self.prox_each, "piece_at": <size_t>self.piece_at,
            "dual_radius": <size_t>self.dual_radius, "conjugate_at": <size_t>self.conjugate_at,
        }


cdef class LowRank(Proximable):
    """The base class of functions whose prox needs only a norm and a few inner products.

    The prox is c_0 v + Σ c_k d_k for fixed directions d_k, and the coefficients c depend only on
    the step and the summary (‖v‖², d_1ᵀv, d_2ᵀv, ...). A solve maintains the summary, so the prox
    runs by coordinates.

    Attributes
    ----------
    directions : ndarray of shape (size, rank), or None
        The d_k as columns, or None for a function of the norm alone.

    Notes
    -----
    A Cython subclass overrides `weigh`, which computes c, and gives its directions, if it has any,
    to `_span`. It either overrides `total`, the value, or sets `is_set`. The declarations are in
    tmacpy/operators/interface.pxd.

    Examples
    --------
    >>> g = tm.operators.Halfspace([3, 4], 0)
    >>> isinstance(g, tm.operators.LowRank)
    True
    >>> g.directions.round(3).tolist()  # the unit normal
    [[0.6], [0.8]]
    """

    cdef void weigh(self, const double* summary, double step, double* c) noexcept nogil:
        c[0] = NAN

    def _native_methods(self):
        return Proximable._native_methods(self) | {"weigh": <size_t>self.weigh}

    def _span(self, directions):
        """Sets the d_k, the columns of a matrix, and with them the size."""
        self.directions = np.ascontiguousarray(directions, np.float64)
        self.basis = <const double*>address(self.directions)
        self.size, self.rank = self.directions.shape

    cdef void summarize(self, const double* v, Py_ssize_t size, double* summary) noexcept nogil:
        cdef long double squares = 0
        cdef Py_ssize_t j, r
        fill(summary, 1 + self.rank, 0)
        for j in range(size):
            squares += v[j] * v[j]
            for r in range(self.rank):
                summary[1 + r] += self.basis[j * self.rank + r] * v[j]
        summary[0] = <double>squares

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef double* summary = <double*>malloc(2 * (1 + self.rank) * sizeof(double))
        cdef Py_ssize_t j
        if summary == NULL:
            fill(out, end, NAN)
            return
        self.summarize(v, end, summary)
        self.weigh(summary, step_at(steps, 0), summary + 1 + self.rank)
        for j in range(end):
            out[j] = combine(summary + 1 + self.rank, v[j], self.basis, j, self.rank)
        free(summary)
