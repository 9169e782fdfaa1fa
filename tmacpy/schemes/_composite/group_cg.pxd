from tmacpy._native.memory cimport Arena
from tmacpy.schemes._composite.subspace_cg cimport SubspaceCG
from tmacpy.schemes._composite.working_groups cimport WorkingGroups


cdef struct Expansion:  # of one group's norm, at the start of a Newton step
    double norm  # r
    double caution  # τ
    double moved, along  # vᵀΔ so far, and vᵀδ for a further change δ
    double inner, squares  # (s x)ᵀ(s Δ) and ‖s Δ‖², at the end


cdef class GroupCG(SubspaceCG):
    cdef WorkingGroups groups
    cdef Arena own
    cdef Expansion* expansions
    cdef double least_caution
    # The Newton step in progress.
    cdef double least_energy  # at which its conjugate gradients end; −1 before the first
    cdef bint is_cautious  # whether some τ is large, so that the step is far from Newton's
    cdef double* origin  # x and the product at its start
    cdef double* origin_product
    # By position in the support.
    cdef double* first_residual
    cdef double* radial  # v
    cdef Py_ssize_t* labels  # the place of the group
    cdef double* change
    cdef double* change_image

    cdef int _expand_norms(self) except -1 nogil
    cdef double _curvature_of(self, const double* change, const double* image) noexcept nogil
    cdef double _project(self, double length) noexcept nogil
    cdef bint _close_step(self) noexcept nogil
    cdef double _true_change(self, double t, double slope, double curvature) noexcept nogil
    cdef bint _zero_vanishing(self) noexcept nogil
