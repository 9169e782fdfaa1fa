from tmacpy._native.memory cimport Arena
from tmacpy.schemes._composite.subspace_cg cimport SubspaceCG
from tmacpy.schemes._composite.working_groups cimport WorkingGroups


cdef struct Spans:  # of one group, for a change δ
    double along, squares  # (s x)ᵀ(s δ) and ‖s δ‖²
    bint vanishes


cdef class GroupCG(SubspaceCG):
    cdef WorkingGroups groups
    cdef Arena own
    cdef double* norms  # ‖s x_G‖ of the working groups
    cdef Spans* spans
    cdef double* trial  # by position in the support: the point that is tried, and the way there
    cdef double* change
    cdef double* trial_image

    cdef void _find_spans(self, const double* change) noexcept nogil
    cdef double _try(self, double length) noexcept nogil
    cdef void _accept(self, double length) noexcept nogil
