from tmacpy.linalg.interface cimport Columns


cdef class Matrix:
    cdef Columns columns
    cdef object storage, view
    cdef readonly tuple shape
    cdef readonly Py_ssize_t nnz
