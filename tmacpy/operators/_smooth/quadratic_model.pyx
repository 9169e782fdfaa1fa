"""q(Δ) = gᵀΔ + ½ ‖B Δ‖², the second-order expansion of a loss on some of its columns.

The classes of a multinomial sample share the Hessian diag(v) − v vᵀ / Σ v, for v = w p. Its second
part takes ½ ‖C Δ‖² from q, where row i of C Δ is Σ_k v_ik (A Δ)_ik / √Σ_k v_ik. A coordinate still
costs its column.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from tmacpy._native.memory cimport fill
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg._bands cimport is_by_rows
from tmacpy.linalg._lazy_columns cimport are_few, fetch_columns
from tmacpy.linalg._products cimport split_by_nonzeros
from tmacpy.linalg.interface cimport (
    Column,
    Entries,
    column_axpy,
    column_dot,
    column_of,
    count_of,
    entries_of,
    entry_at,
    index_at,
    indices_of,
    row_at,
)
from tmacpy.operators._smooth.multinomial_loss cimport MultinomialLoss
from tmacpy.operators.interface cimport weight_of

cdef Py_ssize_t LONG_COLUMN = 64
# A larger copy of float32 data may have only this part of the matrix's entries.
cdef double SMALL_COPY = 500_000, MOST_COPIED = 0.05
# For the own class over the others. Greater odds change a sample's Hessian by under 1 / MOST_ODDS,
# but make BᵀB − CᵀC cancel, and a huge entry of A would blow up the rounding.
cdef double MOST_ODDS = 1e8
cdef Columns zeroed


cdef void damped_curvatures(
    Loss loss, const Cache* cache, double damping, Py_ssize_t begin, Py_ssize_t end, double* h
) noexcept nogil:
    """h[begin:end], the rows' second derivatives, each at least damping · |slope_i| / reach_i.

    Far on the wrong side a loss is nearly linear, and its true curvature would invite an enormous
    step.
    """
    cdef Py_ssize_t i
    loss._curvatures(cache, begin, end, h)
    if damping > 0:
        for i in range(begin, end):
            h[i] = max(h[i], damping * fabs(cache.slope[i]) / loss.row_reach(i, cache.product[i]))


cdef bint is_leading(Indices chosen) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(chosen.count):
        if index_at(chosen, k) != k:
            return False
    return True


cdef class QuadraticModel(Smooth):
    """With B = diag(√h) A, a step reads one vector, B Δ, and calls no exp.

    Where the columns are long, B is a view with √h as its row scales. It is a packed copy where
    they are short, or where a sparse column would have to look up a scale beside each value.
    A model for `products_only` leaves a lazy matrix in its rows.
    """

    def __cinit__(self, Loss loss not None, Team team not None, bint products_only=False):
        self.loss, self.team, self.products_only = loss, team, products_only
        self.arena, self.products, self.gathered = Arena(), Products(team), GatheredColumns(team)
        self.columns = loss.columns
        self.curvature = 1
        self.slope_is_product = True
        self.image_size = loss.columns.n_rows
        if loss._is_coupled:
            self.image_size += loss.columns.block_stride

    cdef double partial(self, const Cache* cache, Py_ssize_t k) noexcept nogil:
        return self.gradient[k] + QuadraticModel.dot(self, k, cache.product)

    cdef void move(self, Cache* cache, Py_ssize_t k, double change) noexcept nogil:
        QuadraticModel.add(self, k, change, cache.product)

    cdef double dot(self, Py_ssize_t k, const double* image) noexcept nogil:
        cdef double total = column_dot(&self.columns, k, image)
        if self.folded.n_rows:
            total -= column_dot(&self.folded, k, image + self.columns.n_rows)
        return total

    cdef void add(self, Py_ssize_t k, double change, double* image) noexcept nogil:
        column_axpy(&self.columns, k, change, image)
        if self.folded.n_rows:
            column_axpy(&self.folded, k, change, image + self.columns.n_rows)

    cdef int multiply(self, Indices chosen, const double* change, double* image) except -1 nogil:
        if not self.folded.n_rows:
            return self.products.multiply(&self.columns, chosen, change, image)
        cdef Py_ssize_t i, k, count = self.folded.n_rows
        cdef double* sums = image + self.columns.n_rows
        cdef const double* roots = self.roots
        cdef const double* factors = self.factors
        self.products.multiply(&self.unscaled, chosen, change, image)
        fill(sums, count, 0)
        for k in range(self.columns.width):
            for i in range(count):
                sums[i] += factors[k * count + i] * image[k * count + i]
            for i in range(k * count, (k + 1) * count):
                image[i] *= roots[i]
        return 0

    cdef int multiply_transposed(
        self, Indices chosen, const double* image, double* out
    ) except -1 nogil:
        if not self.folded.n_rows:
            return self.products.multiply_transposed(&self.columns, chosen, image, out)
        cdef Py_ssize_t i, k, top, count = self.folded.n_rows
        cdef const double* sums = image + self.columns.n_rows
        cdef const double* roots = self.roots
        cdef const double* factors = self.factors
        cdef const Py_ssize_t* labels = (<MultinomialLoss>self.loss).labels
        cdef double* slopes = self.spare
        cdef double* totals = self.spare + self.columns.n_rows
        fill(totals, count, 0)
        for k in range(self.columns.width):
            top = k * count
            for i in range(count):
                slopes[top + i] = roots[top + i] * image[top + i] - factors[top + i] * sums[i]
            self.columns.simd.dense_axpy(count, 1, slopes + top, totals)
        for i in range(count):  # they sum to 0, but a nearly certain class's term has cancelled
            slopes[labels[i] * count + i] -= totals[i]
        return self.products.multiply_transposed(&self.unscaled, chosen, slopes, out)

    cdef double coupling(self, const double* change, const double* other) noexcept nogil:
        cdef Py_ssize_t top = self.columns.n_rows
        cdef double total = self.columns.simd.dense_dot(top, change, other)
        return total - self.columns.simd.dense_dot(self.folded.n_rows, change + top, other + top)

    cdef double lipschitz_at(self, Py_ssize_t k) noexcept nogil:
        return self.squared_norms[k]

    cdef int expand(self, const Cache* center, Indices chosen, double damping) except -1 nogil:
        """Column k of the model is column chosen[k] of the loss.

        A stop leaves the model incomplete.
        """
        cdef const Columns* a = &self.loss.columns
        cdef Indices every = indices_of(NULL, chosen.count)
        cdef Py_ssize_t k, nnz = 0
        self.center, self.chosen, self.damping = center, chosen, damping
        self.arena.rewind()
        self.gradient = self.arena.doubles(chosen.count)
        self.squared_norms = self.arena.doubles(chosen.count)
        self.roots = self.arena.doubles(a.n_rows)
        self.parts = self.team.parts_for(10.0 * a.n_rows)
        self._view()
        self.products.multiply_transposed(&self.columns, every, center.slope, self.gradient)
        if a.block != NULL:
            return self._expand_outputs()
        self.team.run(<Task>self._take_roots, <void*>self, self.parts)
        for k in range(chosen.count):
            nnz += count_of(&self.columns, k)
        cdef bint has_unit_roots = self._has_unit_roots()
        cdef bint has_sparse_values = a.offsets != NULL and (a.values != NULL or a.singles != NULL)
        cdef bint pays = nnz <= LONG_COLUMN * chosen.count or (
            has_sparse_values and not has_unit_roots
        )
        cdef bint fits = a.singles == NULL or nnz < SMALL_COPY + MOST_COPIED * self.loss.matrix.nnz
        if pays and fits and not is_by_rows(&self.columns):
            return self._copy()
        if not has_unit_roots:
            self._scale_rows(&self.columns, self.roots)
        return self.products.square(&self.columns, every, NULL, self.squared_norms)

    cdef int _expand_outputs(self) except -1 nogil:
        """Makes B and C of the view."""
        cdef Py_ssize_t row, n_rows = self.columns.n_rows
        self.unscaled, self.curvatures = self.columns, self.arena.doubles(n_rows)
        if self.loss._is_coupled:
            self.factors = self.arena.doubles(n_rows)
            self.spare = self.arena.doubles(self.image_size)
            self.team.run(<Task>self._couple, <void*>self, self.parts)
            self.folded = self.columns
            self._scale_rows(&self.folded, self.factors)
            self.folded.n_rows, self.folded.block_stride = self.columns.block_stride, 0
        else:
            damped_curvatures(self.loss, self.center, self.damping, 0, n_rows, self.curvatures)
            for row in range(n_rows):
                self.roots[row] = sqrt(self.curvatures[row])
        if not self._has_unit_roots():
            self._scale_rows(&self.columns, self.roots)
        return self.products.square(
            &self.unscaled, indices_of(NULL, self.chosen.count), self.curvatures, self.squared_norms
        )

    cdef void _couple(self, int part) noexcept nogil:
        """The damping raises v for the own class, to that part of its slope. So H only grows, and
        still ignores a shift of all classes.
        """
        cdef const Py_ssize_t* labels = (<MultinomialLoss>self.loss).labels
        cdef const double* slope = self.center.slope
        cdef Py_ssize_t i, k, row, count = self.columns.block_stride
        cdef Py_ssize_t begin = cut(count, part, self.parts), end = cut(count, part + 1, self.parts)
        cdef double* totals = self.spare
        cdef double* inverses = self.spare + count  # 1 / √total
        cdef double* roots = self.roots
        cdef double* factors = self.factors
        cdef double* curvatures = self.curvatures
        cdef double v, wrong
        for i in range(begin, end):
            wrong = -slope[labels[i] * count + i]
            totals[i] = max(weight_of(self.loss.weights, i), (1 + self.damping) * wrong)
            totals[i] = min(totals[i], MOST_ODDS * wrong)
            inverses[i] = 1 / sqrt(totals[i]) if totals[i] > 0 else 0
        for k in range(self.columns.width):
            for i in range(begin, end):
                roots[k * count + i] = sqrt(fabs(slope[k * count + i]))
            for i in range(begin, end):
                factors[k * count + i] = slope[k * count + i] * inverses[i]
            for i in range(begin, end):
                row = k * count + i
                curvatures[row] = fabs(factors[row] * ((totals[i] - slope[row]) * inverses[i]))
        for i in range(begin, end):
            row = labels[i] * count + i
            v = totals[i] + slope[row]
            roots[row], factors[row] = sqrt(v), v * inverses[i]
            curvatures[row] = factors[row] * (-slope[row] * inverses[i])

    cdef bint _has_unit_roots(self) noexcept nogil:
        return (
            self.loss.quadratic and self.loss.weights == NULL and self.loss.curvature == 1
            and self.damping == 0
        )

    cdef int _view(self) except -1 nogil:
        """Makes `columns` the chosen columns of A."""
        cdef const Columns* a = &self.loss.columns
        cdef Py_ssize_t* picks = self.arena.indices(self.chosen.count)
        cdef Py_ssize_t k
        if a.row_stride:
            self.gathered.gather(a, self.chosen)
            return self.gathered.view(self.chosen, picks, &self.columns)
        if a.block != NULL and is_leading(self.chosen):  # so that products need not look for runs
            picks = NULL
        else:
            for k in range(self.chosen.count):
                picks[k] = index_at(self.chosen, k)
        self.columns = a[0]
        self.columns.n_stored, self.columns.n_viewed = self.chosen.count, a.n_stored
        self.columns.picks = picks
        if a.lazy != NULL and (not self.products_only or are_few(a, self.chosen)):
            self.columns.lazy = fetch_columns(a, self.chosen, self.team)
        return 0

    cdef int _scale_rows(self, Columns* view, double* factors) except -1 nogil:
        """Multiplies a view by diag(factors)."""
        cdef double* scales = factors
        cdef Py_ssize_t i
        if view.row_scales != NULL:
            scales = self.arena.doubles(view.n_rows)
            for i in range(view.n_rows):
                scales[i] = factors[i] * view.row_scales[i]
        view.row_scales, view.compact = scales, True
        if view.ones != NULL:
            view.ones = factors
        return 0

    cdef int _copy(self) except -1 nogil:
        """Replaces the view by a plain copy of diag(√h) times it."""
        cdef Py_ssize_t k, count = self.chosen.count
        cdef int64_t* offsets = <int64_t*>self.arena.take(count + 1, sizeof(int64_t))
        self.source, self.columns = self.columns, zeroed
        offsets[0] = 0
        for k in range(count):
            offsets[k + 1] = offsets[k] + count_of(&self.source, k)
        self.columns.n_rows, self.columns.n_stored = self.source.n_rows, count
        self.columns.simd = self.source.simd
        self.columns.values = self.arena.doubles(offsets[count])
        if self.source.offsets != NULL:
            self.columns.offsets = offsets
            self.columns.rows = <int32_t*>self.arena.take(offsets[count], sizeof(int32_t))
        self.cuts = self.arena.indices(self.team.size + 1)
        self.parts = split_by_nonzeros(self.team, &self.source, indices_of(NULL, count), self.cuts)
        self.team.run(<Task>self._copy_columns, <void*>self, self.parts)
        return 0

    cdef void _take_roots(self, int part) noexcept nogil:
        cdef Py_ssize_t i, begin = cut(self.loss.columns.n_rows, part, self.parts)
        cdef Py_ssize_t end = cut(self.loss.columns.n_rows, part + 1, self.parts)
        damped_curvatures(self.loss, self.center, self.damping, begin, end, self.roots)
        for i in range(begin, end):
            self.roots[i] = sqrt(self.roots[i])

    cdef void _copy_columns(self, int part) noexcept nogil:
        cdef const double* roots = self.roots
        cdef Entries source
        cdef Column target
        cdef Py_ssize_t i, k, entry
        for k in range(self.cuts[part], self.cuts[part + 1]):
            if self.team.stopping():
                break
            source, target = entries_of(&self.source, k), column_of(&self.columns, k)
            for entry in range(source.count):
                i = row_at(source, entry)
                (<double*>target.values)[entry] = roots[i] * entry_at(source, entry)
                if target.rows != NULL:
                    (<int32_t*>target.rows)[entry] = <int32_t>i
            self.squared_norms[k] = self.columns.simd.dense_dot(
                target.count, target.values, target.values
            )
