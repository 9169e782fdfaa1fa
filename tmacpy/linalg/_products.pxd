from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Task, Team
from tmacpy.linalg._runs cimport Runs
from tmacpy.linalg.interface cimport Band, Columns, Indices


cdef class Products:
    cdef Team team
    cdef Arena arena
    cdef Runs runs
    # The product in progress.
    cdef const Columns* matrix
    cdef Indices chosen
    cdef const double* operand
    cdef double* result
    cdef double** partial_sums
    cdef Py_ssize_t* cuts
    cdef int parts
    cdef Columns unscaled  # `matrix` without its row scales, which are applied once instead
    cdef Py_ssize_t ones_at  # the position in `chosen` of the column of ones, or -1
    cdef Band band  # of a matrix that is stored by rows: the columns that are read

    cdef int multiply(
        self, const Columns* matrix, Indices chosen, const double* coefficients, double* result
    ) except -1 nogil
    cdef int multiply_transposed(
        self, const Columns* matrix, Indices chosen, const double* v, double* result
    ) except -1 nogil
    cdef int square(
        self, const Columns* matrix, Indices chosen, const double* weights, double* result
    ) except -1 nogil
    cdef int _multiply(
        self, const Columns* matrix, Indices chosen, const double* coefficients, double* result
    ) except -1 nogil
    cdef int _multiply_transposed(
        self, const Columns* matrix, Indices chosen, const double* v, double* result
    ) except -1 nogil
    cdef int _square(
        self, const Columns* matrix, Indices chosen, const double* weights, double* result
    ) except -1 nogil
    cdef int _split(
        self, const Columns* matrix, Indices chosen, const double* operand, double* result
    ) except -1 nogil
    cdef void _add_columns(self, int part) noexcept nogil
    cdef void _add_partial_sums(self, int part) noexcept nogil
    cdef void _dot_columns(self, int part) noexcept nogil
    cdef void _square_columns(self, int part) noexcept nogil
    cdef bint _reads_rows(self) noexcept nogil
    cdef int _cut_columns(self) noexcept nogil
    cdef void _find_ones(self) noexcept nogil
    cdef inline Py_ssize_t _place_in_band(self, Py_ssize_t k) noexcept nogil
    cdef bint _take_scales_out(self) noexcept nogil
    cdef int _find_band(self) except -1 nogil
    cdef Band _band_of(self, int part) noexcept nogil
    cdef int _multiply_by_rows(self) except -1 nogil
    cdef int _sum_over_rows(self, Task task) except -1 nogil
    cdef void _dot_rows(self, int part) noexcept nogil
    cdef void _add_rows(self, int part) noexcept nogil
    cdef void _square_rows(self, int part) noexcept nogil


cdef int split_by_nonzeros(
    Team team, const Columns* matrix, Indices chosen, Py_ssize_t* cuts
) noexcept nogil
