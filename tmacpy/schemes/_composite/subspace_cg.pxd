from tmacpy._native.memory cimport Arena
from tmacpy._native.ranking cimport Ranked
from tmacpy._native.team cimport Team
from tmacpy.linalg._conjugate_gradients cimport ConjugateGradients
from tmacpy.linalg._gram cimport BlockGram
from tmacpy.linalg._products cimport Products
from tmacpy.linalg._twins cimport TwinFinder
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._smooth.outputs_gram cimport OutputsGram
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.operators.interface cimport Penalty, Piece


cdef class SubspaceCG(ConjugateGradients):
    cdef QuadraticModel model
    cdef Penalty penalty
    cdef Team team
    cdef Products products
    cdef TwinFinder twins
    cdef Py_ssize_t next_search  # where it has found none, the size of support for another try
    cdef BlockGram preconditioner
    cdef OutputsGram of_outputs  # the same, if there are several; else None
    cdef Arena arena
    cdef Py_ssize_t most_iterations  # on any model so far; `iterations` counts on the current one
    cdef Py_ssize_t diagonal_steps  # of the last run with a diagonal `of_outputs`
    # The run in progress.
    cdef double* x
    cdef double* product
    cdef double* row_image  # B · direction
    cdef double target
    cdef Indices support
    # By position in the support.
    cdef Piece* pieces
    cdef double* squared_norms
    cdef Ranked* kinks

    cdef int run(self, double* x, double* product, double target) except -1 nogil
    cdef double _whole_cost(self) noexcept nogil
    cdef int _find_support(self) except -1 nogil
    cdef Piece _piece_at(self, Py_ssize_t j) noexcept nogil
    cdef int _find_residual(self) except -1 nogil
    cdef int _find_blocks(self, Py_ssize_t* block) except -1 nogil
    cdef double* _means(self) except? NULL nogil
    cdef int _factorize(self, bint whole) except -1 nogil
    cdef bint _search(self, double descent) noexcept nogil
    cdef double _curvature(self) noexcept nogil
