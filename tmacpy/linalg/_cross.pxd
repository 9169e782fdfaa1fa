from libc.stdint cimport int32_t

from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._outer cimport OuterKernel
from tmacpy.linalg.interface cimport Columns, Indices


cdef struct Scratch:  # one thread's sums, and its band of rows
    double* sums
    Py_ssize_t* rows
    double* roots  # √|w_i| of those rows
    int height
    double* panels  # the band, dense
    # The band, sparse: row r has lengths[r] entries, from r · pitch on.
    int* lengths
    int32_t* places
    double* values
    Py_ssize_t* cursors  # for each column, its first entry below the band


cdef class CrossProducts:
    cdef Team team
    cdef Arena arena
    cdef const Columns* samples  # Aᵀ, if the owner has a sparse A by rows too; else NULL
    # The product in progress.
    cdef const Columns* matrix
    cdef Indices chosen
    cdef const double* weights
    cdef double* out
    cdef Py_ssize_t stride
    cdef bint adds, dense
    cdef OuterKernel kernel
    cdef Py_ssize_t pitch  # of the sums
    cdef Py_ssize_t leading  # chosen[k] is k up to here
    cdef int32_t* places  # for each column of A, its k, or −1
    cdef int32_t* slots  # for each row of A, its r in the band, or −1
    cdef Scratch* scratches
    cdef int parts, height

    # out = Bᵀ diag(weights) B, for the chosen columns B, in both triangles. NULL weights are all 1,
    # and rows of weight 0 cost next to nothing. A stop leaves the result incomplete.
    cdef int compute(
        self, const Columns* matrix, Indices chosen, const double* weights, double* out,
        Py_ssize_t stride,
    ) except -1 nogil
    # The same, added to `out`. Weights may be negative.
    cdef int add(
        self, const Columns* matrix, Indices chosen, const double* weights, double* out,
        Py_ssize_t stride,
    ) except -1 nogil
    cdef int _run(self) except -1 nogil
    cdef int _allocate(self) except -1 nogil
    cdef void _sum_rows(self, int part) noexcept nogil
    cdef void _seek(self, Scratch* own, Py_ssize_t first) noexcept nogil
    cdef Py_ssize_t _choose_rows(
        self, Scratch* own, Py_ssize_t first, Py_ssize_t end, double sign
    ) noexcept nogil
    cdef void _add_band(self, Scratch* own, double sign) noexcept nogil
    cdef void _pack_rows(self, Scratch* own) noexcept nogil
    cdef void _pack_columns(self, Scratch* own) noexcept nogil
    cdef void _pack_lists(self, Scratch* own) noexcept nogil
    cdef void _list_samples(self, Scratch* own) noexcept nogil
    cdef void _list_columns(self, Scratch* own) noexcept nogil
    cdef void _add_lists(self, Scratch* own, double sign) noexcept nogil
    cdef void _gather_sums(self, int part) noexcept nogil


# The nanoseconds of one core that a row of `count` columns takes, if `entries` of them are stored.
cpdef double row_cost(double count, double entries) noexcept nogil
