from tmacpy._native.team cimport Team


cdef class UpdatedCholesky:
    cdef Team team
    cdef double* lower  # L by columns, `stride` apart
    cdef double* vector
    cdef Py_ssize_t* members  # the index in H of each row of L, or −1 for a hole
    cdef int size, stride, holes
    # The rows that are being appended.
    cdef const double* H
    cdef const Py_ssize_t* added
    cdef Py_ssize_t H_stride
    cdef int n_added, parts

    cdef void clear(self) noexcept nogil
    cdef int append(
        self, const double* H, Py_ssize_t stride, const Py_ssize_t* added, int count,
        const double* shifts,
    ) except -1 nogil
    cdef void remove(self, int place) noexcept nogil
    cdef void solve(self, const double* right, double* solution) noexcept nogil
    cdef void _solve_rows(self, int part) noexcept nogil
    cdef int _reserve(self, int size) except -1 nogil


cdef inline Py_ssize_t padded(Py_ssize_t size) noexcept nogil:
    """A stride of an odd number of cache lines, so that a row does not fall into one cache set."""
    return ((size + 7) // 8 | 1) * 8
