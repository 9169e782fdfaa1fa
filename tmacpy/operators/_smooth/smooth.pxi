# The base class of smooth functions. It is a part of ../interface.pyx.


cdef class Smooth:
    """The base class of differentiable functions f whose partial derivatives are cheap.

    A solve caches the product origin + A x, so that reading ∂f/∂x_j or changing x_j costs at most
    one column of A. Where A is a matrix-free operator, it takes whole gradients instead.

    `t * f` is a multiple, for t > 0. `f + h` is a sum, where h is a `Smooth` or one of the
    penalties `SquaredL2`, `SquaredDistance` and `Huber`. It runs by coordinates if its terms do.
    A term with no intercept leaves that of another alone.

    Attributes
    ----------
    matrix : Matrix
        The matrix A of the cached product. Of an operator, a sum or an envelope, it has no entries.
    size : int
        The length of x, with the intercept if there is one.
    intercept : bool
        Whether the last entry of x is an intercept.
    quadratic : bool
        Whether the gradient is affine. Only then is there a `prox`.
    is_convex : bool or None
        Whether f is convex; None if its class does not say.
    is_separable : bool
        Whether f is known to be a sum of functions of single entries.
    has_bounded_curvature : bool or None
        Whether the gradient is Lipschitz continuous; None if its class gives no bound.
    has_dual : bool
        Whether f is a convex `Loss`, bounded below, that supplies its conjugate.

    Notes
    -----
    For a sum over samples, subclass `Loss`. Any other Cython subclass gives its matrix to `adopt`
    and overrides `total`, the value. By default the gradient is Aᵀs, where the slope s is a
    function of the product: override `derive` to compute it, or set `slope_is_product`, and set
    `curvature` to a bound on its derivative. For another gradient, override `partial` and
    `lipschitz_at`. The declarations are in tmacpy/operators/interface.pxd.

    Examples
    --------
    >>> f = tm.operators.Quadratic([[2, 0], [0, 4]])
    >>> isinstance(f, tm.operators.Smooth)
    True
    >>> f.value([1, 1]), f.gradient([1, 1]).tolist()
    (3.0, [2.0, 4.0])
    >>> f.forward(0.25)([1, 1]).tolist()
    [0.5, 0.0]
    """

    is_separable = False
    has_dual = False
    __array_ufunc__ = None  # so that a NumPy number times a function comes here
    _calls_python = False
    _operands = ()  # the functions that this one is made of

    def __cinit__(self, *arguments, **keywords):
        self.recipe = arguments, keywords
        _subclasses.warn_of_overrides(type(self))

    def __reduce__(self):
        return _recipes.reduced(self, self.recipe)

    def __repr__(self):
        return f"{type(self).__name__}({self.matrix}{', intercept' if self.intercept else ''})"

    def _is_convex(self):
        return True if self.has_dual else None

    is_convex = _subclasses.Trait("_is_convex")

    def _has_bounded_curvature(self):
        if "lipschitz_at" in overrides.overridden(self, Smooth):
            return True
        return None if self.curvature == 0 else self.curvature < INFINITY

    has_bounded_curvature = _subclasses.Trait("_has_bounded_curvature")

    cdef int adopt(self, matrix, str name) except -1:
        if self.matrix is not None:
            raise TypeError("a function cannot be initialized twice")
        if self._needs_whole:
            self.matrix = unstored_matrix(matrix, name)
        else:
            self.matrix = matrix if isinstance(matrix, Matrix) else Matrix(matrix, name)
        if not self._needs_whole and is_unstored(self.matrix):
            self.matrix.refuse()
        self.columns = self.matrix.columns
        arguments = tuple([self.matrix if given is matrix else given for given in self.recipe[0]])
        self.recipe = arguments, self.recipe[1]  # so that the user's copy can be freed
        self.size = self.columns.n_stored
        return 0

    cdef double total(self, const Cache* cache, const double* x) noexcept nogil:
        return NAN

    cdef double partial(self, const Cache* cache, Py_ssize_t j) noexcept nogil:
        return column_dot(&self.columns, j, cache.slope)

    cdef void partials(
        self, const Cache* cache, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(begin, end):
            out[k - begin] = self.partial(cache, index_at(coordinates, k))

    cdef Py_ssize_t skip_resting(
        self, const Cache* cache, const double* x, const double* radii, Indices coordinates,
        Py_ssize_t begin, Py_ssize_t end, double* partial,
    ) noexcept nogil:
        partial[0] = self.partial(cache, index_at(coordinates, begin))
        return begin

    cdef void move(self, Cache* cache, Py_ssize_t j, double change) noexcept nogil:
        column_axpy(&self.columns, j, change, cache.product)
        if self.columns.compact:
            derive_in_entries(self, cache, entries_of(&self.columns, j))
        else:
            self.derive(cache, column_of(&self.columns, j), 0)

    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil:
        pass

    cdef double lipschitz_at(self, Py_ssize_t j) noexcept nogil:
        cdef double sums[2]
        self.columns.simd.column_sums(&self.columns, j, self.weights, sums)
        return self.curvature * sums[0]

    cdef double coupling(self, const double* change, const double* other) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        if self.weights == NULL:
            return self.curvature * self.columns.simd.dense_dot(self.columns.n_rows, change, other)
        for i in range(self.columns.n_rows):
            total += self.weights[i] * change[i] * other[i]
        return self.curvature * total

    cdef object _evaluate(self, x, Cache* cache):
        x, arrays = _checks.vector("x", x, self.size), np.zeros((2, self.columns.n_rows))
        cache.product = <double*>address(arrays)
        cache.slope = cache.product + (0 if self.slope_is_product else self.columns.n_rows)
        rebuild_cache(self, Products(Team(1)), <const double*>address(x), cache)
        return arrays

    cdef int _load(
        self, Products products, const double* x, Cache* cache, bint for_gradient
    ) except -1 nogil:
        cdef Py_ssize_t rows = self.columns.n_rows
        if self._needs_whole:
            with gil:
                self.matrix.refuse()
        products.multiply(&self.columns, Indices(NULL, self.size), x, cache.product)
        if self.origin != NULL:
            self.columns.simd.dense_axpy(rows, 1, self.origin, cache.product)
        self.derive(cache, row_range(rows), 0)
        return 0

    def value(self, x):
        """Evaluates the function.

        Parameters
        ----------
        x : array_like, shape (size,)
            The point.

        Returns
        -------
        float
            f(x).
        """
        _subclasses.require_value(self)
        return self._value(_checks.vector("x", x, self.size))

    def _value(self, x):
        cdef Cache cache
        with Team(1) as team:
            f = <Smooth>(self._bound(team) if self._needs_whole or self._operands else self)
            _arrays = f._evaluate(x, &cache)
            return f.total(&cache, <const double*>address(x))

    def gradient(self, x):
        """Evaluates the gradient.

        Parameters
        ----------
        x : array_like, shape (size,)
            The point.

        Returns
        -------
        ndarray, shape (size,)
            ∇f(x).
        """
        _subclasses.require_operator(self)
        return self._gradient(_checks.vector("x", x, self.size))

    def _gradient(self, x):
        cdef Cache cache
        gradient = np.empty(self.size)
        with Team(1) as team:
            f = <Smooth>(self._bound(team) if self._needs_whole or self._operands else self)
            _arrays = f._evaluate(x, &cache)
            f.partials(&cache, Indices(NULL, f.size), 0, f.size, <double*>address(gradient))
        return gradient

    def forward(self, step):
        """Makes the forward operator, which takes a gradient step.

        Parameters
        ----------
        step : float or array_like, shape (size,)
            One step for all coordinates, or one for each, above 0.

        Returns
        -------
        Operator
            x ↦ x − step · ∇f(x).
        """
        from tmacpy.operators._expression.algebra import Forward

        _subclasses.require_operator(self)
        return Forward(self, step)

    def prox(self, step):
        """Makes the proximal operator of a quadratic function.

        It runs by full updates. It factorizes a matrix once; for a matrix-free operator or a large
        sum, it takes conjugate gradients.

        Parameters
        ----------
        step : float
            The step, above 0.

        Returns
        -------
        Operator
            v ↦ argmin f(x) + ‖x − v‖² / (2 step).

        Raises
        ------
        TypeError
            If the function is not quadratic.
        """
        from tmacpy.operators._expression.resolvent import Resolvent

        return Resolvent(self, step)

    def shift(self, center):
        """Moves the function, so that what was at 0 is at a center.

        Parameters
        ----------
        center : float or array_like, shape (size,)
            c.

        Returns
        -------
        Smooth
            x ↦ f(x − c).
        """
        return _calculus().combined([(1.0, self)], shift=center)

    def scale(self, factor):
        """Multiplies the argument. For a multiple of the value, write `t * f`.

        Parameters
        ----------
        factor : float
            s, which must not be 0.

        Returns
        -------
        Smooth
            x ↦ f(s x).
        """
        return _calculus().combined([(1.0, self)], scale=factor)

    def tilt(self, slope):
        """Adds a linear function.

        Parameters
        ----------
        slope : float or array_like, shape (size,)
            a.

        Returns
        -------
        Smooth
            x ↦ f(x) + aᵀx.
        """
        return _calculus().combined([(1.0, self)], tilt=slope)

    def __mul__(self, factor):
        return _calculus().combined([(factor, self)])

    def __rmul__(self, factor):
        return self.__mul__(factor)

    def __add__(self, other):
        return _calculus().sum_of(self, other)

    def __radd__(self, other):
        return _calculus().sum_of(other, self)

    @property
    def _intercepts(self):
        """How many entries at the end of x are intercepts."""
        return getattr(self, "_width", 1) * self.intercept

    @property
    def _work(self):
        """Of a gradient, in multiply-adds."""
        return self.matrix.nnz

    @property
    def coordinate_lipschitz(self):
        """For each j, the Lipschitz constant of ∂f/∂x_j in x_j; of an operator, an estimate."""
        if self._needs_whole:
            return self._estimated_lipschitz()
        constants = np.empty(self.size)
        cdef double* out = <double*>address(constants)
        cdef Py_ssize_t j
        with nogil:
            for j in range(self.size):
                out[j] = self.lipschitz_at(j)
        return constants

    @property
    def coordinate_steps(self):
        """1 / coordinate_lipschitz, with a finite step for a coordinate that f is linear in."""
        constants = self.coordinate_lipschitz
        curved = constants > 1e-290
        return 1 / np.where(curved, constants, constants[curved].min() if curved.any() else 1)

    @property
    def lipschitz(self):
        """The Lipschitz constant of the gradient."""
        from tmacpy.linalg._spectrum import largest_eigenvalue

        if self.curvature == INFINITY and self.has_dual:
            return INFINITY
        return abs(largest_eigenvalue(self._curve, self.size))

    @property
    def _curvature(self):
        return self.curvature

    @property
    def _product_is_gradient(self):
        return self.product_is_gradient

    @property
    def _slope_is_product(self):
        return self.slope_is_product

    def _curve(self, x):
        """H x, for the largest Hessian H."""
        n = self.columns.n_stored
        rows = self.matrix.matvec(x[:n])
        if self.intercept:
            rows += np.repeat(x[n:], len(rows) // self._intercepts)
        if self.product_is_gradient:
            return rows
        if self.weights != NULL:
            rows *= self._weights
        sums = rows.reshape(self._intercepts or 1, -1).sum(axis=1)
        return self.curvature * np.append(self.matrix.rmatvec(rows), sums)[:self.size]

    def _bound(self, team):
        """The function for one job. One that calls Python reports its exceptions to the team."""
        _subclasses.require_operator(self)
        if self._needs_whole:
            from tmacpy.operators._smooth.matrix_free import MatrixFree

            return MatrixFree(self, team)
        return self

    def _native_methods(self):
        return {
            "total": <size_t>self.total, "partial": <size_t>self.partial,
            "partials": <size_t>self.partials, "derive": <size_t>self.derive,
            "lipschitz_at": <size_t>self.lipschitz_at,
        }


cdef object _calculus():
    from tmacpy.operators._smooth import calculus  # which cimports this module

    return calculus


cdef void derive_in_entries(Smooth smooth, Cache* cache, Entries column) noexcept nogil:
    """`derive` reads plain indices, so those of a compact column are written out in batches."""
    cdef int32_t rows[256]
    cdef Column batch = Column(&rows[0], NULL, 0)
    cdef Py_ssize_t k
    if smooth.slope_is_product:
        return
    for k in range(column.count):
        rows[batch.count] = <int32_t>row_at(column, k)
        batch.count += 1
        if batch.count == 256 or k == column.count - 1:
            smooth.derive(cache, batch, 0)
            batch.count = 0


cdef int rebuild_cache(
    Smooth smooth, Products products, const double* x, Cache* cache
) except -1 nogil:
    return smooth._load(products, x, cache, True)
