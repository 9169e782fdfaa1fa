from tmacpy.linalg._matrix cimport Matrix


cdef class LinearMap:
    cdef tuple recipe  # the constructor's arguments, for pickling
    cdef readonly tuple shape
    cdef Matrix by_columns, by_rows

    cdef int prepare(self) except -1
    cdef void rows(
        self, Py_ssize_t begin, Py_ssize_t end, const double* x, double* out
    ) noexcept nogil
    cdef void columns(
        self, Py_ssize_t begin, Py_ssize_t end, const double* y, double* out
    ) noexcept nogil
