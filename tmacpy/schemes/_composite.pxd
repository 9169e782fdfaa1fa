from tmacpy.operators.interface cimport Penalty, Smooth
from tmacpy.schemes._certificate cimport Certificate
from tmacpy.schemes._objective cimport Objective
from tmacpy.schemes._recession cimport Recession
from tmacpy.schemes.interface cimport Iteration, Update


cdef class ProxGradientUpdate(Update):
    cdef Smooth smooth
    cdef Penalty penalty
    cdef double* steps
    cdef double* radii  # Penalty.zero_radius; may be NULL if the smooth part never skips
    cdef double relaxation


cdef class CompositeIteration(Iteration):
    cdef Objective objective
    cdef Certificate certificate
    cdef Recession recession
    cdef double ceiling
