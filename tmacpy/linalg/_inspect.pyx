"""Single passes that check a user's arrays before native code trusts them."""

from libc.stdint cimport int32_t, int64_t, uint32_t

from tmacpy._native.memory cimport address
from tmacpy.linalg._simd cimport chosen_simd


def inspect_columns(offset_array, row_array, uint32_t n_rows):
    """Whether CSC indices are all in range, and whether they ascend within each column."""
    cdef const int64_t* offsets = <const int64_t*>address(offset_array)
    cdef const int32_t* rows = <const int32_t*>address(row_array)
    cdef int64_t n_columns = len(offset_array) - 1, count = len(row_array)
    cdef int64_t j, k, descents = 0
    cdef int outside = offsets[0] != 0 or (count > 0 and <uint32_t>rows[0] >= n_rows)
    with nogil:
        for k in range(1, count):
            outside |= <uint32_t>rows[k] >= n_rows
            descents += rows[k] <= rows[k - 1]
        # Only the first entry of a column may descend.
        for j in range(n_columns):
            k = offsets[j]
            outside |= k > offsets[j + 1]
            if 0 < k < min(offsets[j + 1], count):
                descents -= rows[k] <= rows[k - 1]
    return not outside, descents == 0


def sum_of_squares(array):
    cdef const double* values = <const double*>address(array)
    return chosen_simd().dense_dot(len(array), values, values)
