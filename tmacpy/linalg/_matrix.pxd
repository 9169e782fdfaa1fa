from tmacpy.linalg.interface cimport Columns


cdef class Matrix:
    cdef Columns columns
    cdef object storage, view
    cdef readonly tuple shape
    cdef readonly Py_ssize_t nnz
    cdef readonly bint _is_share  # of the samples of several ranks, and so perhaps without rows
