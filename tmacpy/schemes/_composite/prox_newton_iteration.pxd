from tmacpy._native.memory cimport Arena
from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.penalty_view cimport PenaltyView
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.schemes._composite.composite_iteration cimport CompositeIteration, ProxGradientUpdate
from tmacpy.schemes._composite.subspace_cg cimport SubspaceCG
from tmacpy.schemes.interface cimport Sweeps


cdef class NewtonIteration(CompositeIteration):
    cdef QuadraticModel model  # the smooth part of q
    cdef PenaltyView penalty  # c g on the working set; c is its `factor`
    cdef ProxGradientUpdate inner  # the coordinate step on q; its x is x_W + d, and its cache B d
    cdef SubspaceCG conjugate_gradients
    cdef Arena arena
    cdef double* center  # x_W
    cdef double* gradient  # of f there
    cdef double tol
    cdef double predicted  # Δ of the last line search
    cdef bint backtracked  # whether it refused its first t
    cdef double caution  # a factor on the damping, at least 1
    cdef int epochs

    # Steps 2 and 3, which a subclass may take in its own way. It calls `open_subproblem`, sets
    # `gradient`, and leaves x_W + d in `inner.x`. False if a stop came before there was a model.
    cdef int find_direction(self, Indices working_set, Sweeps sweeps) except -1 nogil
    # Starts at d = 0. L_j is diagonal[k · stride], for j = working_set[k].
    cdef int open_subproblem(
        self, Indices working_set, const double* diagonal, Py_ssize_t stride
    ) except -1 nogil
    # The t that the line search tries first, given Δ; by default 1.
    cdef double first_length(self) except -1 nogil
    # Entry k of x_W + t d.
    cdef double point_at(self, Py_ssize_t k, double t) noexcept nogil
    cdef double _damping(self) noexcept nogil
    cdef double _forcing_term(self) noexcept nogil
    cdef double _error(self) noexcept nogil

    cdef int _is_at_zero(self) except -1 nogil
    cdef void _lower_penalty(self) noexcept nogil
    cdef int _build_model(self, Indices working_set) except -1 nogil
    cdef int _minimize_model(self, Indices coordinates, Sweeps sweeps) except -1 nogil
    cdef double _penalty_change(self) noexcept nogil
    cdef double _value(self) noexcept nogil
    cdef double _rounding_of(self, double value) noexcept nogil
    cdef int _move_to(self, double t) except -1 nogil
