from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._linear_map cimport LinearMap
from tmacpy.linalg._products cimport Products
from tmacpy.operators.interface cimport Cache, Proximable, Smooth
from tmacpy.schemes.interface cimport Iteration


cdef struct Snapshot:  # a vector whose movement sets the balance of the steps
    const double* now
    const double* metric  # NULL for all ones
    Py_ssize_t size
    double* marked


cdef struct SaddlePoint:  # with subgradient ∈ ∂g(x) and y ∈ ∂h(w)
    double* x
    double* subgradient
    double* w
    double* y
    const double* x_metric  # the diagonal of the steps' metric; NULL for all ones
    const double* y_metric


cdef class SaddleIteration(Iteration):
    cdef Smooth f  # or None
    cdef Proximable g, h
    cdef LinearMap K
    cdef Team team
    cdef Products products
    cdef Arena arena
    cdef object kept, offered
    cdef Py_ssize_t n, m
    cdef Cache smooth_cache
    cdef SaddlePoint point
    cdef int parts
    cdef double ceiling  # a movement above it has diverged
    # The balance of the primal and the dual step.
    cdef bint adapts
    cdef readonly double weight  # the primal step grows with it, and the dual step shrinks
    cdef double least_weight, most_weight, least_change
    cdef Snapshot primal_snapshot, dual_snapshot
    cdef Py_ssize_t checks, next_balance

    cdef double propose_point(self) except? -1 nogil
    cdef int reweigh(self, double weight) except -1 nogil
    cdef int load_smooth(self, const double* x) except -1 nogil
    cdef int _balance(self) except -1 nogil
