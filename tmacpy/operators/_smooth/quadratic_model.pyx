"""q(Δ) = gᵀΔ + ½ ‖B Δ‖², the second-order expansion of a loss on some of its columns.

The classes of a multinomial sample share the Hessian w (diag(p) − p pᵀ). Its second part takes
½ ‖C Δ‖² from q, where row i of C Δ is √w_i Σ_k p_ik (A Δ)_ik. A coordinate still costs its column.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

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
        self.products.multiply(&self.columns, chosen, change, image)
        if self.folded.n_rows:
            self.products.multiply(&self.folded, chosen, change, image + self.columns.n_rows)
        return 0

    cdef int multiply_transposed(
        self, Indices chosen, const double* image, double* out
    ) except -1 nogil:
        self.products.multiply_transposed(&self.columns, chosen, image, out)
        if self.folded.n_rows:
            image += self.columns.n_rows
            self.products.multiply_transposed(&self.folded, chosen, image, self.spare)
            self.columns.simd.dense_axpy(chosen.count, -1, self.spare, out)
        return 0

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
        self.team.run(<Task>self._take_roots, <void*>self, self.parts)

        self._view()
        self.products.multiply_transposed(&self.columns, every, center.slope, self.gradient)
        if self.loss._is_coupled:
            return self._couple()
        for k in range(chosen.count):
            nnz += count_of(&self.columns, k)
        cdef bint has_unit_roots = (
            self.loss.quadratic and self.loss.weights == NULL and self.loss.curvature == 1
            and damping == 0
        )
        cdef bint has_sparse_values = a.offsets != NULL and (a.values != NULL or a.singles != NULL)
        cdef bint pays = nnz <= LONG_COLUMN * chosen.count or (
            has_sparse_values and not has_unit_roots
        )
        cdef bint fits = a.singles == NULL or nnz < SMALL_COPY + MOST_COPIED * self.loss.matrix.nnz
        if pays and fits and not is_by_rows(&self.columns) and a.block == NULL:
            return self._copy()
        if not has_unit_roots:
            self._scale_rows(&self.columns, self.roots)
        return self.products.square(&self.columns, every, NULL, self.squared_norms)

    cdef int _couple(self) except -1 nogil:
        """Makes B and C of the view. `roots` has those of H's diagonal, to which C adds."""
        cdef Py_ssize_t i, k, row, count = self.columns.block_stride
        cdef double* factors = self.arena.doubles(self.columns.n_rows)
        cdef double weight
        for row in range(self.columns.n_rows):
            self.roots[row] *= self.roots[row]
        self.products.square(
            &self.columns, indices_of(NULL, self.chosen.count), self.roots, self.squared_norms
        )
        for k in range(self.columns.width):
            for i in range(count):
                row, weight = k * count + i, weight_of(self.loss.weights, i)
                factors[row] = (<MultinomialLoss>self.loss).weighted_chance(self.center, i, k)
                factors[row] /= sqrt(weight) if weight > 0 else 1
                self.roots[row] = sqrt(self.roots[row] + factors[row] * factors[row])
        self.spare, self.folded = self.arena.doubles(self.chosen.count), self.columns
        self._scale_rows(&self.columns, self.roots)
        self._scale_rows(&self.folded, factors)
        self.folded.n_rows, self.folded.block_stride = count, 0
        return 0

    cdef int _view(self) except -1 nogil:
        """Makes `columns` the chosen columns of A."""
        cdef const Columns* a = &self.loss.columns
        cdef Py_ssize_t* picks = self.arena.indices(self.chosen.count)
        cdef Py_ssize_t k
        if a.row_stride:
            self.gathered.gather(a, self.chosen)
            return self.gathered.view(self.chosen, picks, &self.columns)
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
