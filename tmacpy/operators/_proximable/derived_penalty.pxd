from tmacpy.operators.interface cimport Penalty


cdef class DerivedPenalty(Penalty):
    pass
