# The operators layer. Functions do not change during a solve: all state is in a Cache.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY, copysign, fabs

from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg._products cimport Products
from tmacpy.linalg.interface cimport Column, Columns, Indices


cdef struct Cache:  # what a solve keeps current for a Smooth; each has an entry for each row of A
    double* product  # origin + A x
    double* slope  # the loss's derivative in each row; it may be `product` itself


cdef struct Piece:  # where a penalty's derivative is slope + curvature · x; one point at a kink
    double lower, upper, slope, curvature


cdef struct Steps:  # a step size for each coordinate; read it with step_at
    const double* values
    Py_ssize_t stride  # 0 where all coordinates share a step, else 1
    double scale  # a factor on all values
    bint inverted  # whether the step is 1 / (scale · value)


cdef class Smooth:
    # A function whose partial derivatives are cheap, given the product origin + A x.
    cdef tuple recipe  # the constructor's arguments, for pickling
    cdef readonly Matrix matrix  # A
    cdef readonly Py_ssize_t size  # of x, with the intercept
    cdef readonly bint intercept  # whether the last entry of x is one
    cdef readonly bint quadratic  # whether the gradient is affine
    cdef Columns columns  # A for the hot loops, with the intercept's column of ones
    cdef const double* origin  # the product at x = 0; NULL for zero
    cdef const double* weights  # of the rows; NULL for all ones
    cdef double curvature  # the second derivative in row i is at most curvature · weights[i]
    cdef bint slope_is_product  # as in least squares, where both are the residual
    cdef bint product_is_gradient  # so that rows are coordinates
    # Whether only whole gradients are cheap: then there is no `move`, and `columns` has no entries.
    cdef readonly bint _needs_whole

    # Sets A, once. Errors call it `name`.
    cdef int adopt(self, matrix, str name) except -1
    # f(x)
    cdef double total(self, const Cache* cache, const double* x) noexcept nogil
    # ∂f/∂x_j
    cdef double partial(self, const Cache* cache, Py_ssize_t j) noexcept nogil
    # `partial` for each of coordinates[begin:end], into out[0:end - begin].
    cdef void partials(
        self, const Cache* cache, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil
    # The first position from `begin` on that is not a zero with |∂f/∂x_j| <= radii[j], or `end`;
    # and the partial derivative there. It may stop sooner.
    cdef Py_ssize_t skip_resting(
        self, const Cache* cache, const double* x, const double* radii, Indices coordinates,
        Py_ssize_t begin, Py_ssize_t end, double* partial,
    ) noexcept nogil
    # Updates the cache for x_j += change.
    cdef void move(self, Cache* cache, Py_ssize_t j, double change) noexcept nogil
    # Recomputes `slope` from `product` in the rows first + row_of(rows, k).
    cdef void derive(self, Cache* cache, Column rows, Py_ssize_t first) noexcept nogil
    # The Lipschitz constant of ∂f/∂x_j in x_j.
    cdef double lipschitz_at(self, Py_ssize_t j) noexcept nogil
    # uᵀ H v for the largest Hessian H, given A u and A v. Not for `product_is_gradient`.
    cdef double coupling(self, const double* change, const double* other) noexcept nogil
    # Points the cache at new arrays for x, and returns them.
    cdef object _evaluate(self, x, Cache* cache)
    # `rebuild_cache`, for the result of `_bound`. Without `for_gradient`, only `total` may follow.
    cdef int _load(
        self, Products products, const double* x, Cache* cache, bint for_gradient
    ) except -1 nogil


cdef class Loss(Smooth):
    # Σ weights[i] · φ_i(z_i) with z = origin + A x. The row methods leave out the weight.
    cdef readonly bint has_dual  # whether φ is convex and bounded below, and row_gap is there
    cdef double slope_bound  # of |φ'|, for screening; at first infinite
    cdef object weight_array, ones_array  # own `weights` and `columns.ones`
    cdef bint _is_standard  # whether each φ_i has the infimum 0, and `lipschitz_at` is Smooth's own
    cdef bint _is_residual  # whether the product is a residual, and each φ_i grows on both sides
    cdef object _origin_array  # owns `origin`, in the built-in losses
    # With several outputs, x and the rows are as in `Matrix._for_outputs`, with an intercept each.
    cdef readonly Py_ssize_t _width
    # Whether a sample's outputs share one term. Then there are no row methods, and a range of rows
    # names the samples whose first row is in it.
    cdef readonly bint _is_coupled

    # φ_i(z), φ_i'(z) and φ_i''(z). By default the last is `curvature`.
    cdef double row_value(self, Py_ssize_t i, double z) noexcept nogil
    cdef double row_slope(self, Py_ssize_t i, double z) noexcept nogil
    cdef double row_curvature(self, Py_ssize_t i, double z) noexcept nogil
    # A trust radius: about how far from z a Newton step may go where φ'' is nearly 0.
    cdef double row_reach(self, Py_ssize_t i, double z) noexcept nogil
    # The Fenchel-Young gap φ(z) + φ*(θ) − θ z at θ = shrink · φ'(z), for shrink in [0, 1].
    cdef double row_gap(self, Py_ssize_t i, double z, double shrink) noexcept nogil
    # Whether the loss falls for ever as z moves one way along `line`, so that it has no minimizer.
    # Entries below `tolerance` times the largest count as zero.
    cdef bint recedes(self, Column line, double tolerance) noexcept nogil
    # Over the rows begin .. end - 1, with their weights: the sum of `row_value`; that of `row_gap`,
    # with one shrink for positive slopes and one for the rest; and each `row_curvature`, into
    # out[begin:end]. Overriding them only saves time.
    cdef double _sum_values(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil
    cdef double _sum_gaps(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double positive, double negative
    ) noexcept nogil
    cdef void _curvatures(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, double* out
    ) noexcept nogil

    # Where `curvature` is infinite, these two stand in for it. The first is a finite unit for φ''.
    cdef double _typical_curvature(self) noexcept nogil
    # A bound on φ'' at this point, and at all dual points within that gap of its shrunk slopes.
    cdef double _largest_curvature(self, const Cache* cache, double gap) noexcept nogil
    # The best number to add to all of the product, if there is a formula for it; else 0.
    cdef double _best_shift(self, const double* product) noexcept nogil
    # Turns A into the matrix for that many outputs, once.
    cdef int _widen(self, Py_ssize_t width) except -1
    # Sets `origin` to a checked offset, or 0, less `center`.
    cdef int _set_origin(self, offset, center) except -1


cdef class Proximable:
    # A function with a proximal map, or a set with a projection. It is a sum over cells of
    # consecutive entries, by default one. A span is some cells, and v[0] is its entry `begin`.
    cdef tuple recipe  # the constructor's arguments, for pickling
    cdef readonly object size  # None where any size fits
    cdef readonly bint is_set  # whether g is 0 on a set, and infinite elsewhere
    cdef readonly double convexity  # a modulus of strong convexity, or 0

    # g(x). It is not asked of a set.
    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil
    # The prox of the entries begin .. end - 1. `out` may be v. The steps are equal within a cell.
    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil
    # The same for the conjugate, by default from Moreau's identity. `out` must not be v.
    cdef void dual_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil


cdef class Penalty(Proximable):
    # Σ g_j(x_j)
    cdef readonly bint has_dual  # whether g_j is convex and bounded below, with the last 2 methods

    # g_j(x)
    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil
    # argmin g_j(x) + (x − v)² / (2 step)
    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil
    # `prox_at` for each of coordinates[begin:end], from v[0] on. Overriding it only saves calls.
    cdef void prox_each(
        self, Indices coordinates, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps,
        double* out,
    ) noexcept nogil
    # The interval around x on which g_j is quadratic, for Newton steps. By default x alone.
    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil
    # x_j = 0 is optimal when |∂f/∂x_j| is at most this. It is −1 unless g_j(0) = 0 is the minimum.
    cdef double zero_radius(self, Py_ssize_t j) noexcept nogil
    # The conjugate g_j* is finite from 0 to this distance, on the side of that number's sign.
    cdef double dual_radius(self, Py_ssize_t j, double side) noexcept nogil
    # g_j*(v), for v within the dual radius.
    cdef double conjugate_at(self, Py_ssize_t j, double v) noexcept nogil
    # The radius that a dual point for x is held to: `dual_radius`, or less where that pays.
    cdef double _radius_near(self, Py_ssize_t j, double side, double x) noexcept nogil


cdef class LowRank(Proximable):
    # prox(v) = c_0 v + Σ c_k d_k, where c depends only on the summary (‖v‖², d_1·v, d_2·v, ...).
    cdef readonly object directions  # the d_k: size x rank, C-ordered; None for rank 0
    cdef const double* basis  # the data of `directions`
    cdef Py_ssize_t rank  # the number of directions

    # Computes the coefficients c from the summary.
    cdef void weigh(self, const double* summary, double step, double* c) noexcept nogil
    # Computes the summary of v.
    cdef void summarize(self, const double* v, Py_ssize_t size, double* summary) noexcept nogil


# Computes the cache from x, on the threads of `products`.
cdef int rebuild_cache(
    Smooth smooth, Products products, const double* x, Cache* cache
) except -1 nogil


cdef inline double step_at(Steps steps, Py_ssize_t j) noexcept nogil:
    """The step size of coordinate j."""
    cdef double step = steps.scale * steps.values[j * steps.stride]
    return 1 / step if steps.inverted else step


cdef inline double shrunk(double v, double radius) noexcept nogil:
    """Soft thresholding, with no branch on v. The last term turns −0 into 0."""
    cdef double excess = fabs(v) - min(radius, DBL_MAX)
    return copysign(excess / 2 + fabs(excess) / 2, v) + 0.0


cdef inline Piece l1_piece(double x, double radius, double curvature) noexcept nogil:
    """The piece around x of radius · |x| + curvature · x² / 2."""
    if radius == 0:
        return Piece(-INFINITY, INFINITY, 0, curvature)
    if x > 0:
        return Piece(0, INFINITY, radius, curvature)
    if x < 0:
        return Piece(-INFINITY, 0, -radius, curvature)
    return Piece(0, 0, 0, 0)


cdef inline double combine(
    const double* c, double v, const double* directions, Py_ssize_t j, Py_ssize_t rank
) noexcept nogil:
    """Entry j of c_0 v + Σ c_k d_k."""
    cdef double total = c[0] * v
    cdef Py_ssize_t r
    for r in range(rank):
        total += c[1 + r] * directions[j * rank + r]
    return total


cdef inline double weight_of(const double* weights, Py_ssize_t i) noexcept nogil:
    """weights[i], where NULL stands for all ones."""
    return weights[i] if weights != NULL else 1.0


cdef inline Column row_range(Py_ssize_t count) noexcept nogil:
    """With `first`, names the rows first .. first + count - 1 to Smooth.derive."""
    cdef Column rows
    rows.rows, rows.values, rows.count = NULL, NULL, count
    return rows
