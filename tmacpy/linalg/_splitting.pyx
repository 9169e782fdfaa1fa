"""A square matrix as A = L + D + U, and the preconditioned systems that come from that."""

from libc.math cimport copysign, fabs
from libc.stdint cimport int32_t, int64_t
from scipy.linalg.cython_blas cimport dsymv

from tmacpy._native.memory cimport address, copy, fill
from tmacpy._native.primitives cimport random_stream
from tmacpy.linalg.interface cimport indices_of

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy.linalg._square import by_rows

cdef Py_ssize_t SAMPLED_DENSE_LINES = 8, SAMPLED_SPARSE_LINES = 512
cdef Py_ssize_t MESH_HOPS = 5, MESH_REACH = 1500  # a cube with 27 entries a row reaches 11³
cdef double ASYMMETRY = 1e-13  # that rounding may cause, relative to the diagonal
# The part of the dropped fill that goes to the pivots. All of it leaves some pivots near 0.
cdef double COMPENSATION = 0.99
cdef double LEAST_PIVOT = 1e-3  # of the diagonal entry


cdef class SquareMatrix:
    """A, in place, with the structure that picks a method. A line is a stored row or column.

    Signs, dominance and the symmetry of a dense matrix are guessed from a sample of the lines.
    """

    def __init__(self, A):
        if sp.issparse(A):
            self.by_rows = A.format == "csr"
        else:
            self.by_rows = isinstance(A, np.ndarray) and A.flags.c_contiguous
        self.matrix = by_rows(A) if self.by_rows else A if isinstance(A, Matrix) else Matrix(A)
        _checks.square("A", self.matrix.shape[::-1] if self.by_rows else self.matrix.shape)
        self.lines, self.size, self.arena = self.matrix.columns, self.matrix.shape[0], Arena()
        self.diagonal = np.zeros(self.size)
        self.d = <double*>address(self.diagonal)
        if self.lines.offsets == NULL:
            self._survey_dense()
        else:
            self.middles = self.arena.indices(self.size)
            self._find_diagonal()
        if not self.diagonal.all():
            j = np.argmin(self.diagonal != 0)
            raise ValueError(f"A[{j}, {j}] is 0, but the Jacobi map divides by the diagonal")
        if self.lines.offsets != NULL:
            self._sample_sparse()
            cursors = np.empty(self.size, np.intp)
            self.is_symmetric = self._mirrors(<Py_ssize_t*>address(cursors))

    @property
    def is_sparse(self):
        return self.lines.offsets != NULL

    def band(self):
        """`matrix`, if sparse, in the storage of LAPACK's gbtrf."""
        cdef Py_ssize_t j, k, height = 2 * self.after + self.before + 1
        result = np.zeros((self.size, height))
        cdef double* middle = <double*>address(result) + self.after + self.before
        for j in range(self.size):
            for k in range(self.lines.offsets[j], self.lines.offsets[j + 1]):
                middle[j * height + self.lines.rows[k] - j] = self.lines.values[k]
        return result.T

    def banded(self):
        """A sparse A in reverse Cuthill-McKee order, if only that makes it banded; or else A."""
        if is_narrow(self.after, self.size) or self._spreads_fast():
            return self
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        array = self.matrix._array()
        order = reverse_cuthill_mckee(array, self.is_symmetric).astype(np.intp)
        places = np.empty(self.size, np.int32)
        places[order] = np.arange(self.size)
        rows = places.take(array.indices)
        reach = np.maximum.reduceat(rows, array.indptr[:self.size]) - places
        if not is_narrow(reach.max(), self.size):
            return self
        array = sp.csc_array((array.data, rows, array.indptr), array.shape)[:, order]
        array.sort_indices()
        cdef SquareMatrix result = SquareMatrix(array.T if self.by_rows else array)
        result.order = order
        return result

    cdef bint _spreads_fast(self) except -1:
        """Whether a few hops reach many unknowns, as in a random graph and not in a mesh."""
        cdef Py_ssize_t i, k
        seen, front = {0}, [0]
        for _ in range(MESH_HOPS):
            last, front = front, []
            for i in last:
                for k in range(self.lines.offsets[i], self.lines.offsets[i + 1]):
                    if self.lines.rows[k] not in seen:
                        seen.add(self.lines.rows[k])
                        front.append(self.lines.rows[k])
                    if len(seen) > MESH_REACH:
                        return True
        return False

    cdef void _find_diagonal(self) noexcept nogil:
        cdef Columns a = self.lines
        cdef Py_ssize_t i, k, last, before = 0, after = 0
        for i in range(self.size):
            k, last = a.offsets[i], a.offsets[i + 1] - 1
            if last < k or a.rows[last] < i:
                continue
            before, after = max(before, i - a.rows[k]), max(after, a.rows[last] - i)
            while a.rows[k] < i:
                k += 1
            self.middles[i] = k
            if a.rows[k] == i:
                self.d[i] = a.values[k]
        self.before, self.after = before, after

    cdef void _sample_sparse(self) noexcept nogil:
        cdef Py_ssize_t i, k, sample, count = min(self.size, SAMPLED_SPARSE_LINES)
        cdef double ratio, entry
        self.has_opposite_signs = True
        for sample in range(count):
            i = sample if count == self.size else random_stream(0, sample) % self.size
            ratio = 0
            for k in range(self.lines.offsets[i], self.lines.offsets[i + 1]):
                if k != self.middles[i]:
                    entry = self.lines.values[k] / self.d[i]
                    ratio += fabs(entry)
                    self.has_opposite_signs &= entry <= 0
            self.mean_ratio += ratio / count
            self.largest_ratio = max(self.largest_ratio, ratio)

    cdef bint _mirrors(self, Py_ssize_t* cursors) noexcept nogil:
        """Each entry before the diagonal must be the next unmatched one of its own line."""
        cdef Columns a = self.lines
        cdef Py_ssize_t i, j, k, twin, unmatched = 0
        for i in range(self.size):
            cursors[i] = self.middles[i] + 1
            unmatched += (a.offsets[i + 1] - cursors[i]) - (self.middles[i] - a.offsets[i])
            for k in range(a.offsets[i], self.middles[i]):
                j = a.rows[k]
                twin = cursors[j]
                if twin == a.offsets[j + 1] or a.rows[twin] != i:
                    return False
                if differ(a.values[k], a.values[twin], self.d[i], self.d[j]):
                    return False
                cursors[j] = twin + 1
        return unmatched == 0

    cdef void _survey_dense(self) noexcept nogil:
        cdef const double* a = self.lines.values
        cdef Py_ssize_t i, j, k, n = self.size, count = min(n, SAMPLED_DENSE_LINES)
        cdef double along, across, ratio
        for i in range(n):
            self.d[i] = a[i * n + i]
        self.is_symmetric = True
        self.before = self.after = n - 1
        for k in range(count):
            i, along, across = (2 * k + 1) * n // (2 * count), 0, 0
            for j in range(n):
                along += fabs(a[i * n + j])
                across += fabs(a[j * n + i])
                self.is_symmetric &= not differ(a[i * n + j], a[j * n + i], self.d[i], self.d[j])
            ratio = min(along, across) / fabs(self.d[i]) - 1
            self.mean_ratio += ratio / count
            self.largest_ratio = max(self.largest_ratio, ratio)

    cdef void sweep(self, bint upper, const double* inverse, double* v) noexcept nogil:
        """v ← (P + L)⁻¹ v or (P + U)⁻¹ v, for a sparse A and the diagonal P⁻¹ = `inverse`."""
        if not (self.by_rows or self.is_symmetric):
            sweep_columns(self.lines, self.middles, -1 if upper else 1, inverse, v)
        elif upper:
            sweep_rows(self.lines, self.middles, -1, inverse, v)
        else:
            sweep_rows(self.lines, self.middles, 1, inverse, v)


cdef inline void sweep_rows(
    Columns a, const Py_ssize_t* middles, Py_ssize_t way, const double* inverse, double* v
) noexcept nogil:
    """A row of a grid waits for the one before, so that term comes last, and from a register."""
    cdef Py_ssize_t k, nearest, i = 0 if way > 0 else a.n_rows - 1
    cdef double entry, last = 0
    for _ in range(a.n_rows):
        k = a.offsets[i] if way > 0 else a.offsets[i + 1] - 1
        entry, nearest = v[i], middles[i] - way
        if k == middles[i]:
            last = entry * inverse[i]
        else:
            while k != nearest:
                entry -= a.values[k] * v[a.rows[k]]
                k += way
            if a.rows[k] != i - way:
                last = v[a.rows[k]]
            last = entry * inverse[i] - (a.values[k] * inverse[i]) * last
        v[i] = last
        i += way


cdef inline void sweep_columns(
    Columns a, const Py_ssize_t* middles, Py_ssize_t way, const double* inverse, double* v
) noexcept nogil:
    cdef Py_ssize_t k, first, end, j = 0 if way > 0 else a.n_rows - 1
    cdef double entry
    for _ in range(a.n_rows):
        v[j] = entry = v[j] * inverse[j]
        first = middles[j] + 1 if way > 0 else a.offsets[j]
        end = a.offsets[j + 1] if way > 0 else middles[j]
        for k in range(first, end):
            v[a.rows[k]] -= a.values[k] * entry
        j += way


cdef inline bint is_narrow(Py_ssize_t bandwidth, Py_ssize_t size) noexcept nogil:
    return 4 * bandwidth < size


cdef inline bint differ(double a, double b, double first, double second) noexcept nogil:
    return a != b and fabs(a - b) > ASYMMETRY * min(fabs(first), fabs(second))


cdef class System:
    """A x = r as B u = `left`(r) with x = `right`(u), and a diagonal W that is near B⁻¹.

    In this class B is A, and W is D⁻¹.
    """

    def __init__(self, SquareMatrix A not None, Team team not None):
        cdef Py_ssize_t i
        self.A, self.size, self.products, self.arena = A, A.size, Products(team), Arena()
        self.weights, self.scratch = self.arena.doubles(A.size), self.arena.doubles(A.size)
        for i in range(A.size):
            self.weights[i] = 1 / A.d[i]

    cdef int product(self, const double* v, double* out, bint transposed) except -1 nogil:
        if transposed == self.A.by_rows:
            return self.products.multiply(&self.A.lines, indices_of(NULL, self.size), v, out)
        return self.products.multiply_transposed(&self.A.lines, indices_of(NULL, self.size), v, out)

    cdef int left(self, double* r) except -1 nogil:
        return 0

    cdef int right(self, double* u) except -1 nogil:
        return 0

    cdef int apply(self, const double* u, double* out) except -1 nogil:
        """out = B u. One triangle of a dense matrix is read as fast as all of it on two threads."""
        cdef int n = <int>self.size, stride = 1
        cdef double one = 1, zero = 0
        cdef double* a = <double*>self.A.lines.values
        if self.A.lines.offsets != NULL or not self.A.is_symmetric or self.products.team.size > 2:
            return self.product(u, out, False)
        fill(out, n, 0)
        dsymv("L", &n, &one, a, &n, <double*>u, &stride, &zero, out, &stride)
        return 0


cdef class NormalEquations(System):
    """B = Aᵀ D⁻² A, which is positive definite for every regular A."""

    def __init__(self, SquareMatrix A not None, Team team not None):
        cdef Py_ssize_t i
        super().__init__(A, team)
        for i in range(A.size):
            self.weights[i] = 1

    cdef int left(self, double* r) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.scratch[i] = r[i] / self.A.d[i] / self.A.d[i]
        return self.product(self.scratch, r, True)

    cdef int apply(self, const double* u, double* out) except -1 nogil:
        self.product(u, out, False)
        return self.left(out)


cdef class IncompleteFactors(System):
    """B = (P + L)⁻¹ A (P + U)⁻¹ and W = P, for the preconditioner M = (P + L) P⁻¹ (P + U).

    Since A = (P + L) + (P + U) + (D − 2 P), the two triangular solves give B u with no product by
    A, which is Eisenstat's trick. A is sparse. P = D is symmetric Gauss-Seidel. With `eliminates`,
    P makes the diagonal of M that of A; or nearly its row sums, if A is a banded, diagonally
    dominant M-matrix. That is the modified incomplete factorization, which takes the root of a
    grid's condition number. Without, P is raised where a nonsymmetric A would make sweeps unstable.
    """

    cdef double* inverse  # P⁻¹

    def __init__(self, SquareMatrix A not None, Team team not None, bint eliminates):
        super().__init__(A, team)
        self.inverse, self.weights = self.weights, A.d
        cdef bint is_grid = (
            A.has_opposite_signs and A.largest_ratio <= 1 + 1e-6 and is_narrow(A.after, A.size)
        )
        if eliminates:
            self.weights = self.arena.doubles(A.size)
            self._eliminate(COMPENSATION if is_grid else 0, self.arena.indices(A.size))
        elif not A.is_symmetric and A.largest_ratio > 1:
            self.weights = self.arena.doubles(A.size)
            self._dominate()

    def solve(self, r):
        """M⁻¹r"""
        result = r.copy()
        cdef double* v = <double*>address(result)
        cdef Py_ssize_t i
        self.left(v)
        for i in range(self.size):
            v[i] *= self.weights[i]
        self.right(v)
        return result

    cdef void _eliminate(self, double omega, Py_ssize_t* cursors) noexcept nogil:
        """p_i = a_ii − Σ_{j<i} a_ij ((1 − ω) a_ji + ω Σ_{k>j} a_jk) / p_j"""
        cdef const int64_t* offsets = self.A.lines.offsets
        cdef const int32_t* places = self.A.lines.rows
        cdef const double* a = self.A.lines.values
        cdef double* sums = self.scratch
        cdef Py_ssize_t i, j, k
        cdef double pivot, mirrored
        for i in range(self.size):
            pivot, sums[i], cursors[i] = self.A.d[i], 0, self.A.middles[i] + 1
            for k in range(cursors[i], offsets[i + 1]):
                sums[i] += a[k]
            for k in range(offsets[i], self.A.middles[i]):
                j, mirrored = places[k], a[k]
                if not self.A.is_symmetric:
                    while cursors[j] < offsets[j + 1] and places[cursors[j]] < i:
                        cursors[j] += 1
                    mirrored = 0
                    if cursors[j] < offsets[j + 1] and places[cursors[j]] == i:
                        mirrored = a[cursors[j]]
                pivot -= a[k] * (((1 - omega) * mirrored + omega * sums[j]) * self.inverse[j])
            if not pivot / self.A.d[i] > LEAST_PIVOT:
                pivot = self.A.d[i]
            self.weights[i], self.inverse[i] = pivot, 1 / pivot

    cdef void _dominate(self) noexcept nogil:
        """Raises each pivot to its row's sum in either triangle, so that no sweep blows up."""
        cdef Columns a = self.A.lines
        cdef double* lower = self.weights
        cdef double* upper = self.scratch
        cdef Py_ssize_t i, k, line, row, column
        fill(lower, self.size, 0)
        fill(upper, self.size, 0)
        for line in range(self.size):
            for k in range(a.offsets[line], a.offsets[line + 1]):
                row = line if self.A.by_rows else a.rows[k]
                column = a.rows[k] if self.A.by_rows else line
                lower[row] += (column < row) * fabs(a.values[k])
                upper[row] += (column > row) * fabs(a.values[k])
        for i in range(self.size):
            self.weights[i] = copysign(max(fabs(self.A.d[i]), lower[i], upper[i]), self.A.d[i])
            self.inverse[i] = 1 / self.weights[i]

    cdef int left(self, double* r) except -1 nogil:
        self.A.sweep(False, self.inverse, r)
        return 0

    cdef int right(self, double* u) except -1 nogil:
        self.A.sweep(True, self.inverse, u)
        return 0

    cdef int apply(self, const double* u, double* out) except -1 nogil:
        """B u = t + (P + L)⁻¹(u + (D − 2 P) t), for t = (P + U)⁻¹u."""
        cdef double* t = self.scratch
        cdef Py_ssize_t i
        copy(t, u, self.size)
        self.right(t)
        for i in range(self.size):
            out[i] = u[i] + (self.A.d[i] - 2 * self.weights[i]) * t[i]
        self.left(out)
        self.A.lines.simd.dense_axpy(self.size, 1, t, out)
        return 0
