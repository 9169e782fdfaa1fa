from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._growing_gram cimport GrowingGram
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.penalty_view cimport PenaltyView
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.schemes._composite.composite_iteration cimport ProxGradientUpdate
from tmacpy.schemes._composite.gram_descent cimport GramDescent
from tmacpy.schemes._composite.subspace_cg cimport SubspaceCG
from tmacpy.schemes._path.rows cimport Rows


cdef class Model:
    cdef Rows rows
    cdef PenaltyView penalty
    cdef Arena arena
    cdef bint is_stale  # whether the next step takes the curvatures anew
    cdef double damping

    cdef int step(
        self, Indices columns, double* x, double* gradient, double target
    ) except -1 nogil
    cdef double renewal_cost(self, double count, double entries) noexcept nogil


cdef class GramModel(Model):
    cdef GrowingGram gram
    cdef GramDescent descent
    cdef object whole


cdef class ColumnModel(Model):
    cdef QuadraticModel quadratic
    cdef ProxGradientUpdate update
    cdef SubspaceCG conjugate_gradients
    cdef Py_ssize_t size

    cdef int _expand(self, Indices columns) except -1 nogil
