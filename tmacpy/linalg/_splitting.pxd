from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg._products cimport Products
from tmacpy.linalg.interface cimport Columns


cdef class SquareMatrix:
    cdef readonly Matrix matrix
    cdef readonly bint by_rows  # whether the columns of `matrix` are the rows of A
    cdef readonly Py_ssize_t size
    cdef readonly object diagonal
    cdef object order  # for a result of `banded`, the place of each unknown in the given matrix
    cdef readonly bint is_symmetric
    cdef readonly bint has_opposite_signs  # whether a_ij a_ii <= 0 off the diagonal
    cdef readonly double mean_ratio, largest_ratio  # of Σ_{j≠i} |a_ij| to |a_ii|
    cdef readonly Py_ssize_t before, after  # how far a line reaches from the diagonal
    cdef Columns lines
    cdef Arena arena
    cdef double* d
    cdef Py_ssize_t* middles  # where each sparse line has its diagonal entry

    cdef bint _spreads_fast(self) except -1
    cdef void _find_diagonal(self) noexcept nogil
    cdef void _sample_sparse(self) noexcept nogil
    cdef void _survey_dense(self) noexcept nogil
    cdef bint _mirrors(self, Py_ssize_t* cursors) noexcept nogil
    cdef void sweep(self, bint upper, const double* inverse, double* v) noexcept nogil


cdef class System:
    cdef SquareMatrix A
    cdef Products products
    cdef Arena arena
    cdef Py_ssize_t size
    cdef double* weights  # the diagonal of W
    cdef double* scratch

    cdef int product(self, const double* v, double* out, bint transposed) except -1 nogil
    cdef int left(self, double* r) except -1 nogil
    cdef int right(self, double* u) except -1 nogil
    cdef int apply(self, const double* u, double* out) except -1 nogil
