"""A matrix stored by columns."""

from libc.stdint cimport int32_t, int64_t

from tmacpy._native.memory cimport address
from tmacpy._native.team cimport Team
from tmacpy.linalg._products cimport Products
from tmacpy.linalg._simd cimport chosen_simd
from tmacpy.linalg.interface cimport column_axpy, column_dot, indices_of

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy.linalg._storage import to_storage, without_offsets


cdef class Matrix:
    """A checked, read-only matrix, dense or sparse.

    Losses build one from any array. Build it yourself to convert and check data once for many
    solves. Float64 CSC and Fortran-ordered arrays are used in place, so do not change them
    while the Matrix lives. `name` is what error messages call it.
    """

    def __cinit__(self, matrix, str name="A"):
        self.storage = storage = to_storage(matrix, name)
        self.shape = storage.shape
        self.nnz = len(storage.values)
        self.columns.n_rows, self.columns.n_stored = storage.shape
        self.columns.offsets = <const int64_t*>address(storage.offsets)
        self.columns.rows = <const int32_t*>address(storage.rows)
        self.columns.values = <const double*>address(storage.values)
        self.columns.simd = chosen_simd()

    def __repr__(self):
        kind = "dense" if self.columns.offsets == NULL else f"{self.nnz:,} nonzeros"
        return f"<Matrix {self.shape[0]:,} x {self.shape[1]:,}, {kind}>"

    def _array(self):
        """A NumPy or SciPy array on the same memory."""
        if self.storage.offsets is None:
            return self.storage.values.reshape(self.shape, order="F")
        offsets = self.storage.offsets.astype(np.int32 if self.nnz < 2**31 else np.int64)
        return sp.csc_array((self.storage.values, self.storage.rows, offsets), shape=self.shape)

    def _without_offsets(self):
        """The matrix with its nearly constant columns shifted, and the shifts or None."""
        found = without_offsets(self.storage)
        return (self, None) if found is None else (Matrix(found[0]), found[1])

    def _multiply(self, x, Team team not None):
        """A x on an idle team, for a contiguous x of the right length."""
        result = np.empty(self.columns.n_rows)
        cdef const double* coefficients = <const double*>address(x)
        cdef double* out = <double*>address(result)
        cdef Products products = Products(team)
        with nogil:
            products.multiply(
                &self.columns, indices_of(NULL, self.columns.n_stored), coefficients, out
            )
        return result

    def matvec(self, x):
        """A x"""
        x = _checks.vector("x", x, self.columns.n_stored)
        result = np.zeros(self.columns.n_rows)
        cdef const double* coefficients = <const double*>address(x)
        cdef double* out = <double*>address(result)
        cdef int64_t j
        with nogil:
            for j in range(self.columns.n_stored):
                if coefficients[j] != 0:
                    column_axpy(&self.columns, j, coefficients[j], out)
        return result

    def rmatvec(self, y):
        """Aᵀ y"""
        y = _checks.vector("y", y, self.columns.n_rows)
        result = np.empty(self.columns.n_stored)
        cdef const double* coefficients = <const double*>address(y)
        cdef double* out = <double*>address(result)
        cdef int64_t j
        with nogil:
            for j in range(self.columns.n_stored):
                out[j] = column_dot(&self.columns, j, coefficients)
        return result
