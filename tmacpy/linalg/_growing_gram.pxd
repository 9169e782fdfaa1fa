from libc.stdint cimport int32_t

from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._cross cimport CrossProducts
from tmacpy.linalg.interface cimport Columns, Entries, Indices


cdef struct Row:  # its entries in the chosen columns, in their order
    Py_ssize_t first
    int32_t count, room


cdef class GrowingGram:
    cdef const Columns* matrix
    cdef Team team
    cdef Arena arena
    cdef CrossProducts whole
    cdef double* H
    cdef Py_ssize_t size, stride
    cdef double* weights  # h, which the owner writes before the first `extend` and each `clear`
    # Of a sparse matrix, the first `n_listed` columns by rows.
    cdef Row* rows
    cdef int32_t* places
    cdef double* values
    cdef Py_ssize_t n_listed, used, capacity
    # The columns first .. end - 1 are being added.
    cdef Indices chosen
    cdef Py_ssize_t first, end
    cdef double** scratches
    cdef int parts

    cdef void clear(self) noexcept nogil
    cdef int extend(self, Indices chosen) except -1 nogil
    cdef int _reserve(self, Py_ssize_t size) except -1 nogil
    cdef int _list_by_rows(self, Py_ssize_t place) except -1 nogil
    cdef inline void _foresee(self, Entries entries, Py_ssize_t e, bint at_end) noexcept nogil
    cdef void _add_sparse(self, int part) noexcept nogil
    cdef int _extend_dense(self) except -1 nogil
    cdef void _add_dense(self, int part) noexcept nogil
    cdef void _gather(
        self, Py_ssize_t first, int count, Py_ssize_t top, int height, const double* factors,
        double* panel,
    ) noexcept nogil
