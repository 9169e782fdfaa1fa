# The linalg layer as the hot loops see it: columns of a matrix, and lists of indices.

from libc.stdint cimport int32_t, int64_t


cdef extern from "tm_column.h" nogil:
    enum:
        LANES "TM_LANES"

    ctypedef struct Column "tm_column":
        const int32_t* rows  # NULL when dense
        const double* values
        int64_t count

    ctypedef struct Simd "tm_simd":
        const char* name
        double (*dense_dot)(int64_t count, const double* a, const double* b) noexcept nogil
        void (*dense_axpy)(int64_t count, double alpha, const double* a, double* b) noexcept nogil
        void (*falling_sigmoid)(int64_t count, double* t) noexcept nogil
        void (*combine_rows)(
            Column weights, const double* table, int width, double* out
        ) noexcept nogil
        double (*descend)(
            int rank, const double* gram, const double* pulls, double* x, double relaxation
        ) noexcept nogil

    ctypedef struct Columns "tm_matrix":
        int64_t n_rows
        int64_t n_stored  # column n_stored is `ones`
        const int64_t* offsets  # NULL when dense
        const int32_t* rows
        const double* values
        const double* ones
        const Simd* simd
        const Py_ssize_t* picks  # NULL, unless it is a view of these columns of another matrix
        int64_t n_viewed

    Column column_of "tm_column_of" (const Columns* a, int64_t j)
    int64_t row_of "tm_row_of" (Column column, int64_t k)
    double column_dot "tm_dot" (const Columns* a, int64_t j, const double* v)
    void column_axpy "tm_axpy" (const Columns* a, int64_t j, double alpha, double* v)


cdef struct Indices:
    const Py_ssize_t* items  # NULL stands for 0, 1, ..., count - 1
    Py_ssize_t count


cdef inline Indices indices_of(const Py_ssize_t* items, Py_ssize_t count) noexcept nogil:
    cdef Indices indices
    indices.items, indices.count = items, count
    return indices


cdef inline Py_ssize_t index_at(Indices indices, Py_ssize_t k) noexcept nogil:
    return indices.items[k] if indices.items != NULL else k


cdef inline Py_ssize_t column_cost(const Columns* a, Py_ssize_t j) noexcept nogil:
    """The time of a visit to column j, in nonzeros: getting there costs about ten."""
    return column_of(a, j).count + 10
