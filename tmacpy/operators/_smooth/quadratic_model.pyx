"""q(Δ) = gᵀΔ + ½ ‖B Δ‖², the second-order expansion of a loss on some of its columns."""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from tmacpy._native.team cimport Task, cut
from tmacpy.linalg._products cimport split_by_nonzeros
from tmacpy.linalg.interface cimport Column, column_dot, column_of, index_at, row_of
from tmacpy.operators.interface cimport weight_of

cdef Py_ssize_t LONG_COLUMN = 64


cdef class QuadraticModel(Smooth):
    """B = diag(√h) A is a compact copy, so a step reads one vector, B Δ, and calls no exp.

    Where h is 1 and the columns are long, B is only a view.
    """

    def __cinit__(self, Loss loss not None, Team team not None):
        self.loss, self.team = loss, team
        self.arena = Arena()
        self.columns = loss.columns
        self.curvature = 1
        self.slope_is_product = True

    cdef double partial(self, const Cache* cache, Py_ssize_t k) noexcept nogil:
        return self.gradient[k] + column_dot(&self.columns, k, cache.product)

    cdef double lipschitz_at(self, Py_ssize_t k) noexcept nogil:
        return self.squared_norms[k]

    cdef int expand(self, const Cache* center, Indices chosen, double damping) except -1 nogil:
        """Column k of the model is column chosen[k] of the loss.

        h_i is at least damping · |slope_i| / reach_i. Far on the wrong side a loss is nearly
        linear, and its true curvature would invite an enormous step. A stop leaves the model
        incomplete.
        """
        cdef Py_ssize_t k
        self.center, self.chosen, self.damping = center, chosen, damping
        self.arena.rewind()
        self.gradient = self.arena.doubles(chosen.count)
        self.squared_norms = self.arena.doubles(chosen.count)
        self.roots = self.arena.doubles(self.columns.n_rows)
        self.cuts = self.arena.indices(self.team.size + 1)

        cdef int64_t* offsets = <int64_t*>self.arena.take(chosen.count + 1, sizeof(int64_t))
        offsets[0] = 0
        for k in range(chosen.count):
            offsets[k + 1] = offsets[k] + column_of(&self.loss.columns, index_at(chosen, k)).count
        cdef Py_ssize_t* picks = self.arena.indices(chosen.count)
        cdef Py_ssize_t nnz = offsets[chosen.count]
        cdef bint views = (
            self.loss.quadratic and self.loss.weights == NULL and self.loss.curvature == 1
            and damping == 0 and nnz > LONG_COLUMN * chosen.count
        )
        self.columns = self.loss.columns
        self.columns.n_stored, self.columns.n_viewed = chosen.count, self.columns.n_stored
        if views:
            self.columns.picks = picks
            for k in range(chosen.count):
                picks[k] = index_at(chosen, k)
        else:
            self.columns.values = self.arena.doubles(nnz)
            if self.loss.columns.offsets != NULL:
                self.columns.offsets = offsets
                self.columns.rows = <int32_t*>self.arena.take(nnz, sizeof(int32_t))
            self.parts = self.team.parts_for(20.0 * self.columns.n_rows)
            self.team.run(<Task>self._take_roots, <void*>self, self.parts)
        self.parts = split_by_nonzeros(self.team, &self.loss.columns, chosen, self.cuts)
        self.team.run(<Task>self._copy_columns, <void*>self, self.parts)
        return 0

    cdef void _take_roots(self, int part) noexcept nogil:
        cdef Py_ssize_t i, n_rows = self.columns.n_rows
        cdef double h, least
        for i in range(cut(n_rows, part, self.parts), cut(n_rows, part + 1, self.parts)):
            h = weight_of(self.loss.weights, i) * self.loss.row_curvature(i, self.center.product[i])
            least = fabs(self.center.slope[i]) / self.loss.row_reach(i, self.center.product[i])
            self.roots[i] = sqrt(max(h, self.damping * least))

    cdef void _copy_columns(self, int part) noexcept nogil:
        cdef const double* roots = self.roots
        cdef Column source, target
        cdef Py_ssize_t j, k, entry
        for k in range(self.cuts[part], self.cuts[part + 1]):
            if self.team.stopping():
                break
            j = index_at(self.chosen, k)
            source, target = column_of(&self.loss.columns, j), column_of(&self.columns, k)
            if self.columns.picks == NULL:
                for entry in range(source.count):
                    (<double*>target.values)[entry] = (
                        roots[row_of(source, entry)] * source.values[entry]
                    )
                if target.rows != NULL:
                    for entry in range(source.count):
                        (<int32_t*>target.rows)[entry] = <int32_t>row_of(source, entry)
            self.gradient[k] = self.loss.partial(self.center, j)
            self.squared_norms[k] = self.columns.simd.dense_dot(
                target.count, target.values, target.values
            )
