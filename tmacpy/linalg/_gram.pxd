from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg.interface cimport Columns, Indices


cdef struct Block:
    Py_ssize_t* members  # positions in `chosen`
    double* factor  # upper triangular, column-major
    int size
    int stride  # the size before any member was dropped


cdef class BlockGram:
    cdef Team team
    cdef Arena arena
    cdef const Columns* matrix
    # Terms that the owner may take from BᵀB: CᵀC, and v_a v_b where a and b have the same label.
    cdef const Columns* less  # C, or NULL
    cdef const double* radial  # v, by position, or NULL
    cdef const Py_ssize_t* labels
    cdef Indices chosen
    cdef Block* blocks
    cdef Py_ssize_t n_blocks
    cdef Py_ssize_t* block_of  # -1 for a column that is alone in its group
    cdef double* scale  # 1 / norm, or 0 once dropped
    cdef const double* means  # u, or NULL
    cdef double* solved_means  # the blocks' inverse times u
    cdef bint means_are_solved
    cdef double* scratch
    cdef double** expanded
    cdef int parts

    cdef int factorize(
        self, const Columns* matrix, Indices chosen, const double* squared_norms,
        const Py_ssize_t* group, double ridge, const double* means=*,
    ) except -1 nogil
    cdef void solve(self, const double* right, double* solution) noexcept nogil
    cdef void _solve_blocks(self, const double* right, double* solution) noexcept nogil
    cdef void drop(self, Py_ssize_t position) noexcept nogil
    cdef int _lay_out(self, const Py_ssize_t* group) except -1 nogil
    cdef void _fill_blocks(self, int part) noexcept nogil
    cdef void _fill_row(self, const Block* block, int a, double* expanded) noexcept nogil


cdef double whole_gram_cost(const Columns* matrix, Indices chosen) noexcept nogil
# Makes the factor from the cosines below the diagonal.
cdef void factorize_block(Block* block, double ridge) noexcept nogil
