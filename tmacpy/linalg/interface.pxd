# The linalg layer as the hot loops see it: columns of a matrix, and lists of indices.

from libc.stdint cimport int32_t, int64_t, uint16_t


cdef extern from "tm_column.h" nogil:
    enum:
        LANES "TM_LANES"  # how many problems `descend` takes at once

    ctypedef struct Column "tm_column":  # the stored entries of one column
        const int32_t* rows  # ascending; NULL when dense
        const double* values  # one for each stored entry
        int64_t count  # of stored entries

    ctypedef struct Entries "tm_entries":  # the same in any storage; read with row_at and entry_at
        int64_t count

    ctypedef struct Band "tm_band":  # the rows first .. end - 1 of `count` columns
        int64_t first, end
        const Py_ssize_t* columns  # NULL stands for 0, 1, ..., count - 1
        int64_t count

    ctypedef struct Simd "tm_simd":  # the loops for one instruction set
        const char* name  # as in tm.linalg.simd_paths()
        # aᵀb
        double (*dense_dot)(int64_t count, const double* a, const double* b) noexcept nogil
        # b += alpha · a
        void (*dense_axpy)(int64_t count, double alpha, const double* a, double* b) noexcept nogil
        # t[k] = 1 / (1 + exp(t[k]))
        void (*falling_sigmoid)(int64_t count, double* t) noexcept nogil
        # out = Σ weights[i] · (row i of a table that is `width` wide)
        void (*combine_rows)(
            Column weights, const double* table, int width, double* out
        ) noexcept nogil
        # A sweep of projected coordinate steps on LANES problems min ½ xᵀ gram x − pullsᵀx, x >= 0.
        double (*descend)(
            int rank, const double* gram, const double* pulls, double* x, double relaxation
        ) noexcept nogil
        # t[k] = log(1 + exp(t[k]))
        void (*softplus)(int64_t count, double* t) noexcept nogil
        # sums = (Σ w_i a_ij², Σ w_i |a_ij|), where `a` is a Columns and NULL weights are all 1
        void (*column_sums)(
            const void* a, int64_t j, const double* weights, double* sums
        ) noexcept nogil
        # For a band B of a Columns with a row_stride: out[first:end] = B x
        void (*band_times)(const void* a, Band band, const double* x, double* out) noexcept nogil
        # out += Bᵀ v[first:end]
        void (*band_transposed)(
            const void* a, Band band, const double* v, double* out
        ) noexcept nogil
        # Adds the band's two `column_sums` to squares and sizes.
        void (*band_sums)(
            const void* a, Band band, const double* weights, double* squares, double* sizes
        ) noexcept nogil
        # t[k] = exp(t[k]), which may stop at exp(±708)
        void (*exponential)(int64_t count, double* t) noexcept nogil
        # Columns without row scales, for `width` outputs at once; tm_simd.h has the layouts.
        void (*table_dot)(
            const void* a, int64_t j, const double* table, int64_t width, int squared, double* out
        ) noexcept nogil
        void (*table_axpy)(
            const void* a, int64_t j, const double* factors, int64_t width, double* table
        ) noexcept nogil
        void (*panel_times)(
            const void* a, Band band, const double* x, int64_t width, double* out
        ) noexcept nogil
        void (*panel_transposed)(
            const void* a, Band band, const double* v, int64_t width, int squared, double* out
        ) noexcept nogil

    ctypedef struct Columns "tm_matrix"

    ctypedef struct Lazy "tm_lazy":  # of a CSR matrix whose columns are copied when they are read
        const Columns* lines  # its transpose
        int64_t* starts  # where each column's copy begins, or −1
        void (*fetch)(void* owner, int64_t j) noexcept nogil  # makes that copy
        void* owner  # a LazyColumns

    ctypedef struct Columns "tm_matrix":  # a matrix by columns, dense or compressed
        int64_t n_rows  # the length of a column
        int64_t n_stored  # column n_stored is `ones`
        const int64_t* offsets  # where each column begins; NULL when dense
        const int32_t* rows  # of the stored entries; NULL when dense
        const double* values  # the stored entries, column after column
        const double* ones  # the intercept's column; NULL without one
        const Simd* simd  # the loops to run on it
        const Py_ssize_t* picks  # NULL, unless it is a view of these columns of another matrix
        int64_t n_viewed  # in a view, the `n_stored` of that other matrix
        # Only the built-in problems make compact storage. A `Matrix` of yours has 0 in all these.
        bint compact  # whether any field below is set
        const float* singles  # in place of `values`; with neither, each stored value is 1
        const uint16_t* short_rows  # in place of `rows`
        const double* row_scales  # factors of the stored values, or NULL
        const double* column_scales  # likewise
        int64_t row_stride  # of a dense matrix that is stored by rows; else 0
        const Lazy* lazy  # if set, `offsets` give only the lengths of the columns
        # For several outputs: column j · width + k is column j of `block`, in the rows from
        # k · block_stride on. There are then `width` columns of ones.
        const Columns* block
        int64_t width, block_stride

    # The stored entries of column j in any storage; the row and the value of the k-th; their count.
    Entries entries_of "tm_entries_of" (const Columns* a, int64_t j)
    int64_t row_at "tm_row_at" (Entries entries, int64_t k)
    double entry_at "tm_entry_at" (Entries entries, int64_t k)
    int64_t count_of "tm_count_of" (const Columns* a, int64_t j)
    # Column j of A, unless it is compact.
    Column column_of "tm_column_of" (const Columns* a, int64_t j)
    # The row of a column's k-th stored entry.
    int64_t row_of "tm_row_of" (Column column, int64_t k)
    # a_jᵀv
    double column_dot "tm_dot" (const Columns* a, int64_t j, const double* v)
    # v += alpha · a_j
    void column_axpy "tm_axpy" (const Columns* a, int64_t j, double alpha, double* v)


cdef struct Indices:  # a list of coordinates or of rows
    const Py_ssize_t* items  # NULL stands for 0, 1, ..., count - 1
    Py_ssize_t count  # the length of the list


cdef inline Indices indices_of(const Py_ssize_t* items, Py_ssize_t count) noexcept nogil:
    """The list items[0:count]."""
    cdef Indices indices
    indices.items, indices.count = items, count
    return indices


cdef inline Py_ssize_t index_at(Indices indices, Py_ssize_t k) noexcept nogil:
    """Entry k of the list."""
    return indices.items[k] if indices.items != NULL else k


cdef inline Py_ssize_t column_cost(const Columns* a, Py_ssize_t j) noexcept nogil:
    """The time of a visit to column j, in nonzeros: getting there costs about ten."""
    return count_of(a, j) + 10
