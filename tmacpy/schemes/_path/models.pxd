from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._growing_gram cimport GrowingGram
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.schemes._composite.gram_descent cimport GramDescent
from tmacpy.schemes._composite.subspace_cg cimport SubspaceCG
from tmacpy.schemes._path.penalty cimport WorkingPenalty
from tmacpy.schemes._path.rows cimport Rows


cdef class Model:
    cdef Rows rows
    cdef WorkingPenalty penalty
    cdef Arena arena
    cdef bint is_stale  # whether the next step takes the curvatures anew
    cdef double damping
    cdef Py_ssize_t passes  # over the columns, for this lam

    cdef double step(
        self, Indices columns, double* x, double* gradient, double target
    ) except? -1 nogil
    cdef double renewal_cost(self, double count, double entries) noexcept nogil


cdef class GramModel(Model):
    cdef GrowingGram gram
    cdef GramDescent descent
    cdef Arena scratch
    cdef object whole

    # On the H of `descent`. It keeps the gradient current.
    cdef int _minimize(
        self, Py_ssize_t count, double* x, double* gradient, double target
    ) except -1 nogil


cdef struct Visit:  # x ← damping · shrunk(x − step · (gradient + column · product), threshold)
    Py_ssize_t place
    double x, gradient, step, threshold, damping
    double square  # of the column


cdef class ColumnModel(Model):
    cdef QuadraticModel quadratic
    cdef SubspaceCG conjugate_gradients
    cdef double relaxation  # ω
    cdef int round  # sweeps of the nonzeros
    cdef double patience  # the sweeps still needed, from which the finish is cheaper
    # The step in progress.
    cdef Py_ssize_t size
    cdef int finishes_left
    cdef double* x
    cdef double* product  # √D B d
    cdef Visit* visits

    # Moves x, and returns dᵀH d.
    cdef double _minimize(self, double target) except? -1 nogil
    cdef int _open(self) except -1 nogil
    cdef int _round(self, double target) except -1 nogil
    cdef double _sweep(self, Py_ssize_t count) noexcept nogil
