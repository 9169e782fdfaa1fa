from tmacpy._native.memory cimport Arena
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Columns


cdef class RowProducts:
    cdef Matrix matrix  # a dense A that is stored by rows, or the transpose of a sparse A
    cdef const Columns* a
    cdef Arena arena
    cdef Py_ssize_t size  # the columns of A. Vectors have one more entry, for the column of ones
    cdef Py_ssize_t height  # of a band that stays in the cache
    cdef int parts
    cdef double* operand
    cdef double** sums  # two for each part
    cdef bint by_sign

    # Starts a pass with z = [A 1] x. `intercept` is the last entry of x.
    cdef void begin(self, const double* x, double intercept, bint by_sign) noexcept nogil
    # Each part calls this first.
    cdef void clear(self, int part) noexcept nogil
    # z[first:end], but perhaps not where `wanted` is 0; that may be NULL.
    cdef void multiply(
        self, Py_ssize_t first, Py_ssize_t end, const double* wanted, double* z
    ) noexcept nogil
    # Adds v_i times row i to the part's sums. With `by_sign`, `scratch[first:end]` is overwritten.
    cdef void add(
        self, int part, Py_ssize_t first, Py_ssize_t end, const double* v, double* scratch
    ) noexcept nogil
    # `multiply`, and then `add` for v_i = h_i z_i. It overwrites `scratch[first:end]`.
    cdef void multiply_and_add(
        self, int part, Py_ssize_t first, Py_ssize_t end, const double* h, double* scratch
    ) noexcept nogil
    # [A 1]ᵀv. With `by_sign`, side 0 has the positive entries of v, and side 1 the negative.
    cdef void total(self, int side, double* out) noexcept nogil
