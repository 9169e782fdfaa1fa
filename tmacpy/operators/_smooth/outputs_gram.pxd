from tmacpy._native.memory cimport Arena
from tmacpy.linalg._cross cimport CrossProducts
from tmacpy.linalg._gram cimport Block, BlockGram
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.operators.interface cimport Piece


cdef enum Fidelity:
    DIAGONAL
    BY_OUTPUTS
    WHOLE


cdef class OutputsGram(BlockGram):
    cdef QuadraticModel model
    cdef CrossProducts cross
    cdef Arena own
    cdef Py_ssize_t width
    cdef bint may_share  # one factor among the outputs: they are tasks, and no column is dropped
    cdef Fidelity fidelity
    cdef double blocks_cost, whole_cost  # in steps of conjugate gradients
    cdef const double* squared_norms
    # By position.
    cdef const Piece* pieces
    cdef int* outputs
    cdef double* centers  # μ
    # By output.
    cdef Py_ssize_t* intercepts  # their positions, or −1
    cdef double* sums
    # Of the classes of one column, if they are all there from the position p on, at p // width:
    cdef Py_ssize_t* firsts  # p; or else −1
    cdef double* shift_inverses  # 1 / Σ c, or 0
    cdef double* shifts
    # The latest sampled Gram matrix, and its columns of A.
    cdef double* gram
    cdef Py_ssize_t* columns
    cdef Py_ssize_t n_columns

    # Takes these columns of the model, with the Hessian's diagonal by position, and sets the costs.
    # Without the penalty's `pieces` it has no kinks, and no column may be dropped.
    cdef int open(
        self, Indices chosen, const double* squared_norms, const Piece* pieces
    ) except -1 nogil
    # Builds the best preconditioner that costs at most so many steps.
    cdef int build(self, double budget) except -1 nogil
    # Of the cheapest that is better.
    cdef double next_cost(self) noexcept nogil

    cdef void _find_costs(self, const double* sizes, double entries, double distinct) noexcept nogil
    cdef inline Py_ssize_t _name(self, Py_ssize_t k) noexcept nogil
    cdef inline double _penalty_curvature(self, Py_ssize_t k) noexcept nogil
    cdef inline double _diagonal(self, Py_ssize_t k) noexcept nogil
    cdef void _find_shifts(self) noexcept nogil
    cdef inline bint _has_kinks(self, Py_ssize_t k) noexcept nogil
    cdef int _build_whole(self) except -1 nogil
    cdef int _center(self) except -1 nogil
    cdef int _build_blocks(self) except -1 nogil
    cdef int _sample_gram(self, const Block* block, double* weights) except -1 nogil
    cdef void _fill_block(self, Block* block) noexcept nogil
    cdef bint _has_same_scales(self, const Block* a, const Block* b) noexcept nogil
    cdef void _solve_diagonal(self, const double* right, double* solution) noexcept nogil
    cdef inline Py_ssize_t _row_at(self, Py_ssize_t k) noexcept nogil
    cdef void _solve_centered(self, double* v) noexcept nogil
    cdef void _add_radial(self, const double* right, double* solution) noexcept nogil
    cdef void _take_shifts_out(self, double* v, bint of_residual) noexcept nogil
