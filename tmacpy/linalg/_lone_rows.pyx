"""Takes the rows that have a single entry out of a sparse matrix B.

They add only a diagonal to BᵀB. Most words of a text are such rows of its SVM's dual. The others
are renumbered with the frequent ones first, so that those stay in the cache.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

from tmacpy._native.memory cimport address
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport Columns

import numpy as np

from tmacpy.linalg._storage import Storage

cdef int FREQUENT = 12


def split_lone_rows(Matrix matrix not None):
    """The rest; its rows' old numbers; the rows, columns and values taken out. None if few are."""
    cdef Columns a = matrix.columns
    if a.offsets == NULL or a.n_rows < 2:
        return None
    tally = np.zeros(a.n_rows, np.uint8)
    cdef uint8_t* counts = <uint8_t*>address(tally)
    cdef int64_t j, k, n_lone = 0, n_kept = 0, n_later
    for k in range(matrix.nnz):
        counts[a.rows[k]] += counts[a.rows[k]] < FREQUENT
    frequent = np.flatnonzero(tally == FREQUENT)
    kept = np.append(frequent, np.flatnonzero((tally > 1) & (tally < FREQUENT)))
    if not 0 < len(kept) < 0.7 * a.n_rows:
        return None
    renumbering = np.full(a.n_rows, -1, np.int32)
    renumbering[kept] = np.arange(len(kept), dtype=np.int32)

    # Each entry is written to all three lists, and counted in one: a branch would be mispredicted.
    lone_count = np.count_nonzero(tally == 1)
    sizes = matrix.nnz - lone_count + 1, a.n_rows + 1, lone_count + 1
    index_arrays = [np.empty(size, np.int32) for size in sizes]
    value_arrays = [np.empty(size) for size in sizes]
    offset_array = np.zeros((2, a.n_stored + 1), np.int64)
    cdef const int32_t* numbers = <const int32_t*>address(renumbering)
    cdef int64_t* offsets = <int64_t*>address(offset_array)
    cdef int32_t number, n_frequent = len(frequent)
    cdef int32_t* rows[3]
    cdef double* values[3]
    for k in range(3):
        rows[k], values[k] = <int32_t*>address(index_arrays[k]), <double*>address(value_arrays[k])
    with nogil:
        for j in range(a.n_stored):
            n_later = 0
            for k in range(a.offsets[j], a.offsets[j + 1]):
                number = numbers[a.rows[k]]
                rows[0][n_kept] = rows[1][n_later] = number
                rows[2][n_lone] = a.rows[k]
                values[0][n_kept] = values[1][n_later] = values[2][n_lone] = a.values[k]
                n_kept += (0 <= number) & (number < n_frequent)
                n_later += number >= n_frequent
                n_lone += number < 0
            for k in range(n_later):
                rows[0][n_kept + k], values[0][n_kept + k] = rows[1][k], values[1][k]
            n_kept += n_later
            offsets[j + 1], offsets[a.n_stored + j + 2] = n_kept, n_lone
    rest = Storage(
        (len(kept), a.n_stored), value_arrays[0][:n_kept], offset_array[0], index_arrays[0][:n_kept]
    )
    columns = np.repeat(np.arange(a.n_stored, dtype=np.int32), np.diff(offset_array[1]))
    return Matrix(rest), kept, (index_arrays[2][:n_lone], columns, value_arrays[2][:n_lone])
