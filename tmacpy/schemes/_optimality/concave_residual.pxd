from tmacpy.operators._proximable.group_net cimport Member
from tmacpy.schemes._optimality.concave_penalty cimport ConcavePenalty
from tmacpy.schemes._optimality.flat_recession cimport FlatRecession
from tmacpy.schemes._optimality.objective cimport Objective
from tmacpy.schemes._optimality.rounding cimport Rounding
from tmacpy.schemes.interface cimport Certificate


cdef class ConcaveResidual(Certificate):
    cdef ConcavePenalty penalty
    cdef Objective objective
    cdef FlatRecession recession
    cdef Rounding rounding
    cdef double tol
    cdef double residual  # of the last check, even where it proved nothing
    cdef double value  # the objective there
    cdef double* gradient  # of the loss
    cdef Member* members

    cdef double _movement(self) noexcept nogil
    cdef double _movement_of_group(self, Py_ssize_t block) noexcept nogil
