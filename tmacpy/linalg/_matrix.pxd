from tmacpy.linalg.interface cimport Columns


cdef class Matrix:
    cdef Columns columns
    cdef object storage
    cdef readonly tuple shape
    cdef readonly Py_ssize_t nnz
