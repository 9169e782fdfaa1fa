from tmacpy.linalg.interface cimport Columns


cdef class Matrix:
    cdef Columns columns
    cdef object storage, view
    cdef object lazy  # of a CSR matrix, the owners of its rows and of its columns
    cdef readonly Matrix _block  # of the result of `_for_outputs`
    cdef readonly tuple shape
    cdef readonly Py_ssize_t nnz
    cdef readonly bint _is_share  # of the samples of several ranks, and so perhaps without rows

    cdef int _read_rows_in_place(self) except -1
