from tmacpy.operators._proximable.group_net cimport Member
from tmacpy.schemes._optimality.concave_penalty cimport ConcavePenalty
from tmacpy.schemes._optimality.flat_recession cimport FlatRecession
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes._optimality.rounding cimport Rounding
from tmacpy.schemes.interface cimport Certificate, Measures


cdef class ConcaveResidual(Certificate):
    cdef ConcavePenalty penalty
    cdef Objective objective
    cdef FlatRecession recession
    cdef Rounding rounding
    cdef double tol
    cdef double residual  # of the last check, even where it proved nothing
    cdef bint is_unbalanced  # whether that was for a gradient far from its threshold
    cdef int doubts  # checks in a row with a small residual that proved nothing, and with no gain
    cdef double value  # the objective of the last check
    cdef double* gradient  # of the loss
    cdef Member* members

    # Whether x has come to rest where neither a minimizer nor a ray shows. The solve then stalls.
    cdef bint is_stuck(self) noexcept nogil
    cdef int _seek_ray(self, Measures* measures, double before) except -1 nogil
    cdef double _movement(self) noexcept nogil
    cdef bint _finds_imbalance(self) noexcept nogil
    cdef bint _rests(self, Py_ssize_t block) noexcept nogil
    cdef void _step(self, Py_ssize_t block) noexcept nogil
