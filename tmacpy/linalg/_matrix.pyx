"""A matrix stored by columns."""

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint64_t

from tmacpy._native.memory cimport address
from tmacpy._native.primitives cimport random_stream
from tmacpy._native.team cimport Team
from tmacpy.linalg._products cimport Products
from tmacpy.linalg._simd cimport chosen_simd
from tmacpy.linalg.interface cimport Column, Indices, column_of, index_at, indices_of, row_of

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks, _recipes
from tmacpy.linalg._storage import to_storage


cdef Indices chosen_of(chosen, Py_ssize_t count) except *:
    return indices_of(<const Py_ssize_t*>address(chosen), count if chosen is None else len(chosen))


cdef class Matrix:
    """Matrix(matrix, name="A")

    A checked, read-only matrix, dense or sparse, stored by columns.

    Losses build one from any array. Build it yourself to convert and check data once for many
    solves.

    Parameters
    ----------
    matrix : array_like or sparse matrix, shape (m, n)
        Finite real numbers. Float64 CSC and Fortran-ordered arrays are used in place, so do not
        change them while the Matrix lives.
    name : str, default "A"
        What error messages call the matrix.

    Attributes
    ----------
    shape : tuple of int
        The numbers of rows and of columns.
    nnz : int
        The number of stored entries, which is m n for a dense matrix.

    Examples
    --------
    >>> A = tm.linalg.Matrix([[1, 2], [3, 4]])
    >>> A.matvec([1, 1]).tolist(), A.rmatvec([1, 1]).tolist()
    ([3.0, 7.0], [4.0, 6.0])
    """

    def __cinit__(self, matrix, str name="A", *, bint _is_share=False):
        self.storage = storage = to_storage(matrix, name)
        self._is_share = _is_share
        self.shape = storage.shape
        self.nnz = len(storage.values)
        self.columns.n_rows, self.columns.n_stored = storage.shape
        self.columns.offsets = <const int64_t*>address(storage.offsets)
        self.columns.rows = <const int32_t*>address(storage.rows)
        self.columns.values = <const double*>address(storage.values)
        self.columns.simd = chosen_simd()

    def __reduce__(self):
        return _recipes.reduced(self, ((self.storage,), {"_is_share": self._is_share}))

    def __repr__(self):
        kind = "dense" if self.columns.offsets == NULL else f"{self.nnz:,} nonzeros"
        return f"<Matrix {self.shape[0]:,} x {self.shape[1]:,}, {kind}>"

    def _array(self):
        """A NumPy or SciPy array on the same memory."""
        if self.storage.offsets is None:
            return self.storage.values.reshape(self.shape, order="F")
        if self.view is None:
            offsets = self.storage.offsets.astype(np.int32 if self.nnz < 2**31 else np.int64)
            self.view = sp.csc_array((self.storage.values, self.storage.rows, offsets), self.shape)
        return self.view

    def _entries(self):
        """The row, the column and the value of each stored entry."""
        if self.storage.offsets is None:
            columns, rows = np.nonzero(self._array().T)
            return rows, columns, self._array()[rows, columns]
        columns = np.repeat(np.arange(self.shape[1]), np.diff(self.storage.offsets))
        return self.storage.rows, columns, self.storage.values

    def _scaled(self, rows, columns):
        """diag(rows) A diag(columns), of a sparse matrix."""
        i, j, values = self._entries()
        return Matrix(self.storage._replace(values=values * rows[i] * columns[j]))

    def _sums(self, x, bint transposed=False):
        """A x and |A| |x|, for a contiguous x of the right length."""
        results = np.zeros((2, self.shape[transposed]))
        cdef const double* v = <const double*>address(x)
        cdef double* signed_sums = <double*>address(results)
        cdef double* sizes = signed_sums + <Py_ssize_t>self.shape[transposed]
        cdef Py_ssize_t i, j, k
        cdef Column column
        cdef double term
        for j in range(self.columns.n_stored):
            column = column_of(&self.columns, j)
            for k in range(column.count):
                i = row_of(column, k)
                term = column.values[k] * v[i if transposed else j]
                signed_sums[j if transposed else i] += term
                sizes[j if transposed else i] += fabs(term)
        return results[0], results[1]

    @property
    def _storage(self):
        return self.storage

    def _multiply(self, x, Team team not None, chosen=None, bint transposed=False):
        """B x or Bᵀ x on an idle team, for the chosen columns B and a contiguous x that fits."""
        cdef Indices columns = chosen_of(chosen, self.columns.n_stored)
        result = np.empty(columns.count if transposed else self.columns.n_rows)
        cdef const double* operand = <const double*>address(x)
        cdef double* out = <double*>address(result)
        cdef Products products = Products(team)
        with nogil:
            if transposed:
                products.multiply_transposed(&self.columns, columns, operand, out)
            else:
                products.multiply(&self.columns, columns, operand, out)
        return result

    def _squares(self, weights, chosen=None):
        """Σ_i weights[i] a_ij² for the chosen columns."""
        cdef Indices columns = chosen_of(chosen, self.columns.n_stored)
        result = np.zeros(columns.count)
        cdef const double* w = <const double*>address(weights)
        cdef double* out = <double*>address(result)
        cdef Py_ssize_t j, k
        cdef Column column
        with nogil:
            for j in range(columns.count):
                column = column_of(&self.columns, index_at(columns, j))
                for k in range(column.count):
                    out[j] += w[row_of(column, k)] * column.values[k] * column.values[k]
        return result

    def _row_squares(self):
        result = np.zeros(self.columns.n_rows)
        cdef double* out = <double*>address(result)
        cdef Py_ssize_t j, k
        cdef Column column
        with nogil:
            for j in range(self.columns.n_stored):
                column = column_of(&self.columns, j)
                for k in range(column.count):
                    out[row_of(column, k)] += column.values[k] * column.values[k]
        return result

    def _row_digests(self):
        """For each row, Σ mix(mix(j + γ) + bits of a_ij) over its nonzeros; see `_digest`."""
        result = np.zeros(self.columns.n_rows, np.uint64)
        cdef uint64_t* out = <uint64_t*>address(result)
        cdef Py_ssize_t j, k
        cdef Column column
        with nogil:
            for j in range(self.columns.n_stored):
                column = column_of(&self.columns, j)
                for k in range(column.count):
                    if column.values[k] != 0:
                        out[row_of(column, k)] += random_stream(j, (<uint64_t*>column.values)[k])
        return result

    def _majorant(self, weights, starts):
        """A diagonal that dominates Aᵀ diag(weights) A within each block of columns.

        It is |A|ᵀ diag(weights) |A| 1, block by block. `weights` is None for all ones.
        """
        result, sums = np.zeros(self.shape[1]), np.zeros(self.shape[0])
        starts = np.ascontiguousarray(starts, np.intp)
        cdef const Py_ssize_t* first = <const Py_ssize_t*>address(starts)
        cdef const double* w = <const double*>address(weights)
        cdef double* out = <double*>address(result)
        cdef double* total = <double*>address(sums)
        cdef Py_ssize_t block, i, j, k, count = len(starts) - 1
        cdef Column column
        cdef int turn
        with nogil:
            for block in range(count):
                for turn in range(3):
                    for j in range(first[block], first[block + 1]):
                        column = column_of(&self.columns, j)
                        for k in range(column.count):
                            i = row_of(column, k)
                            if turn == 0:
                                total[i] += fabs(column.values[k]) * (w[i] if w != NULL else 1)
                            elif turn == 1:
                                out[j] += fabs(column.values[k]) * total[i]
                            else:
                                total[i] = 0
        return result

    def matvec(self, x):
        """Multiplies a vector by the matrix.

        Parameters
        ----------
        x : array_like, shape (n,)
            The vector.

        Returns
        -------
        ndarray, shape (m,)
            A x.
        """
        return self._multiply(_checks.vector("x", x, self.columns.n_stored), Team(1))

    def rmatvec(self, y):
        """Multiplies a vector by the transpose of the matrix.

        Parameters
        ----------
        y : array_like, shape (m,)
            The vector.

        Returns
        -------
        ndarray, shape (n,)
            Aᵀy.
        """
        return self._multiply(_checks.vector("y", y, self.columns.n_rows), Team(1), transposed=True)
