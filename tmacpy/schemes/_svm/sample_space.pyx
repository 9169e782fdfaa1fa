"""The smooth part of the dual, ½ ‖Aᵀβ‖²_{1/v}, read from the samples where they lie."""

from libc.stdint cimport int64_t

from tmacpy._native.memory cimport address
from tmacpy._native.team cimport Task, Team, cut
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport (
    Entries,
    Indices,
    column_axpy,
    column_dot,
    entries_of,
    entry_at,
    index_at,
    row_at,
)
from tmacpy.operators.interface cimport Cache, weight_of

import threading

import numpy as np


cdef extern from * nogil:
    """
    #define SPARSE_DOT(VALUE, FETCH_VALUES)                                       \\
        for (; k + 8 <= e.count; k += 8) {                                        \\
            const int32_t *ahead = k + 8 <= reach ? next.rows + k : e.rows;       \\
            __builtin_prefetch(last.rows + k);                                    \\
            FETCH_VALUES;                                                         \\
            _Pragma("GCC unroll 8") for (int h = 0; h < 8; h++) {                 \\
                sums[h % 4] += VALUE(k + h) * x[e.rows[k + h]];                   \\
                __builtin_prefetch(x + ahead[h]);                                 \\
            }                                                                     \\
        }                                                                         \\
        for (int64_t j = k; j < e.count; j++) sums[0] += VALUE(j) * x[e.rows[j]];
    #define DOUBLE_AT(k) e.values[k]
    #define SINGLE_AT(k) e.singles[k]
    #define ONE_AT(k) 1

    static inline void fetch_span(const void *array, int64_t size, int64_t begin, int64_t end) {
        for (int64_t k = size * begin; array && k < size * end + 63 && k < 16384; k += 64)
            __builtin_prefetch((const char *)array + k);
    }

    static inline double dot_and_fetch(const tm_matrix *a, int64_t i, int64_t i1, int64_t i2,
                                       const double *x) {
        const tm_entries e = tm_entries_of(a, i);
        const tm_entries next = tm_entries_of(a, i1), last = tm_entries_of(a, i2);
        const int64_t reach = next.count;
        const int is_plain = !e.rows || e.row_scales || a->n_rows < 100000; /* x is near */
        double sums[4] = {0};
        int64_t k = 0;
        if (is_plain) {
            sums[0] = tm_dot(a, i, x);
        } else if (e.values) {
            SPARSE_DOT(DOUBLE_AT, __builtin_prefetch(next.values + k))
        } else if (e.singles) {
            SPARSE_DOT(SINGLE_AT, __builtin_prefetch(next.singles + k))
        } else {
            SPARSE_DOT(ONE_AT, )
        }
        fetch_span(last.rows, 4, k, last.count);
        fetch_span(last.short_rows, 2, k, last.count);
        fetch_span(next.values, 8, k, next.count);
        fetch_span(next.singles, 4, k, next.count);
        if (is_plain) return sums[0];
        for (k = k < reach ? k : reach & ~7; k < reach; k++) __builtin_prefetch(x + next.rows[k]);
        return e.scale * ((sums[0] + sums[1]) + (sums[2] + sums[3]));
    }
    """
    # `column_dot` for a sparse column i. Meanwhile it asks the CPU for the indices of column i2,
    # the values of column i1, and x in the rows of i1.
    double dot_and_fetch(const Columns* a, int64_t i, int64_t i1, int64_t i2, const double* x)

cdef Py_ssize_t CACHED = 100_000  # doubles that stay near a core


cdef class SampleSpace:
    """The samples of a design, with the inner product Σ a_j a'_j / v_j. Many solves share one."""

    def __init__(self, Matrix samples not None, penalty_weights):
        self.matrix, self.lock = samples, threading.Lock()
        if penalty_weights is not None:
            self.ridges = np.where(penalty_weights < np.inf, penalty_weights, 0.0)
            self.freedoms = 1 / penalty_weights

    def squared_norms(self, Team team not None):
        with self.lock:
            if self.squares is None:
                self.squares = np.empty(self.matrix.shape[1])
                self.square_values = <double*>address(self.squares)
                self.freedom_values = <const double*>address(self.freedoms)
                self.parts = 8 * team.parts_for(self.matrix.nnz) - 7
                with nogil:
                    team.run(<Task>self._take_squares, <void*>self, self.parts)
        return self.squares

    cdef void _take_squares(self, int part) noexcept nogil:
        cdef const Columns* a = &self.matrix.columns
        cdef double sums[2]
        cdef Py_ssize_t i
        for i in range(cut(a.n_stored, part, self.parts), cut(a.n_stored, part + 1, self.parts)):
            a.simd.column_sums(a, i, self.freedom_values, sums)
            self.square_values[i] = sums[0]

    def squared_mean(self, Team team not None):
        """The squared norm of the mean sample, estimated from the products of a few samples."""
        squares = self.squared_norms(team)
        some = np.arange(0, len(squares), max(1, len(squares) // 64))
        total = self.matrix._multiply(np.ones(len(some)), team, some)
        cross = total @ (total if self.freedoms is None else total * self.freedoms)
        return max(cross - squares[some].sum(), 0) / len(some) ** 2 + squares.mean() / len(squares)

    def feature_squares(self, weights):
        """Σ_i weights[i] a_ij² for each feature j."""
        result = np.zeros(self.matrix.shape[0])
        cdef const double* w = <const double*>address(weights)
        cdef double* out = <double*>address(result)
        cdef Entries entries
        cdef Py_ssize_t i, k
        with nogil:
            for i in range(self.matrix.columns.n_stored):
                if w[i] != 0:
                    entries = entries_of(&self.matrix.columns, i)
                    for k in range(entries.count):
                        out[row_at(entries, k)] += w[i] * entry_at(entries, k) ** 2
        return result


cdef class DualQuadratic(Smooth):
    """½ ‖Aᵀβ‖²_{1/v} + c' Σβ + ρ (Σβ)² / 2, where c' is the multiplier of Σβ = 0.

    Its cache is the primal point: x = Aᵀβ / v and, if there is an intercept, c = c' + ρ Σβ after
    it. So a partial derivative is a sample's score. Without an intercept, ρ is 0.
    """

    def __init__(self, SampleSpace space not None, Team team not None):
        cdef double* scales
        cdef Py_ssize_t j
        self.adopt(space.matrix, "A")
        self.space, self.curvature, self.slope_is_product = space, 1, True
        self.squares = <const double*>address(space.squared_norms(team))
        self.ridges = <const double*>address(space.ridges)
        self.weights = <const double*>address(space.freedoms)
        self.prefetches = self.columns.offsets != NULL and self.matrix.nnz > 2 * CACHED
        self.scaled = self.columns
        if space.freedoms is not None:
            self.scale_array = np.empty(self.columns.n_rows)
            scales = <double*>address(self.scale_array)
            for j in range(self.columns.n_rows):
                scales[j] = self.weights[j] * weight_of(self.columns.row_scales, j)
            self.scaled.compact, self.scaled.row_scales = True, scales

    cdef double partial(self, const Cache* cache, Py_ssize_t i) noexcept nogil:
        cdef double score = column_dot(&self.columns, i, cache.product)
        return score + cache.product[self.columns.n_rows] if self.rho else score

    cdef Py_ssize_t skip_resting(
        self, const Cache* cache, const double* x, const double* radii, Indices coordinates,
        Py_ssize_t begin, Py_ssize_t end, double* partial,
    ) noexcept nogil:
        """Skips none. Sparse samples in a random order wait on memory, so it looks ahead."""
        cdef Py_ssize_t i = index_at(coordinates, begin)
        cdef double score
        if self.prefetches:
            score = dot_and_fetch(
                &self.columns, i, index_at(coordinates, min(begin + 1, end - 1)),
                index_at(coordinates, min(begin + 2, end - 1)), cache.product,
            )
            score += cache.product[self.columns.n_rows] if self.rho else 0
        else:
            score = DualQuadratic.partial(self, cache, i)
        partial[0] = self.scores[i] = score
        return begin

    cdef void move(self, Cache* cache, Py_ssize_t i, double change) noexcept nogil:
        column_axpy(&self.scaled, i, change, cache.product)
        if self.rho:
            cache.product[self.columns.n_rows] += self.rho * change

    cdef double lipschitz_at(self, Py_ssize_t i) noexcept nogil:
        return self.squares[i] + self.rho

    cdef double coupling(self, const double* change, const double* other) noexcept nogil:
        cdef Py_ssize_t n = self.columns.n_rows
        return self.inner(change, other) + (change[n] * other[n] / self.rho if self.rho else 0)

    cdef double inner(self, const double* x, const double* y) noexcept nogil:
        """Σ v_j x_j y_j"""
        cdef double total = 0
        cdef Py_ssize_t j
        if self.ridges == NULL:
            return self.columns.simd.dense_dot(self.columns.n_rows, x, y)
        for j in range(self.columns.n_rows):
            total += self.ridges[j] * x[j] * y[j]
        return total
