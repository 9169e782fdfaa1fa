from tmacpy.linalg.interface cimport Indices
from tmacpy.schemes._composite.gram_descent cimport GramDescent
from tmacpy.schemes._composite.held_hessian cimport HeldHessian
from tmacpy.schemes._optimality.duality_gap cimport DualityGap
from tmacpy.schemes._optimality.row_objective cimport RowObjective


cdef class NewtonGap(DualityGap):
    cdef RowObjective rows
    cdef GramDescent descent
    cdef HeldHessian hessian  # None where H is the Hessian everywhere
    cdef Indices columns  # of the descent's H; none while the owner has no such model
    cdef bint is_free  # whether no coordinate has a penalty
    cdef bint defers  # whether θ is left at 0, for the Newton step to find a better one
    cdef double allowed  # the gap that is aimed at
    cdef double* direction  # d, with an entry for each coordinate
    cdef double* moved  # G + H d
    cdef double* row_image  # A d
    cdef double* overshoots  # the largest of each part

    cdef double _after_step(self) except? -1 nogil
    cdef double _solve(self) except? -1 nogil
    cdef int _refine(self, double* d) except -1 nogil
    cdef int _descend(self, double* d) except -1 nogil
    cdef double _penalty_terms(self) noexcept nogil
    cdef double _feasible(self, Py_ssize_t j, double correlation) noexcept nogil
    cdef bint _holds_others(self, double cost) noexcept nogil
    cdef void _charge_rows(self, int part) noexcept nogil
