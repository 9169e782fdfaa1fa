cimport cython

from tmacpy._native.memory cimport Arena
from tmacpy.linalg._ldl cimport Ldl
from tmacpy.linalg._precise_ldl cimport PreciseLdl
from tmacpy.schemes._conic.cones.barrier cimport Barrier


@cython.final
cdef class NewtonSystem:
    cdef object form, team, arrays
    cdef Arena arena
    cdef Ldl factors
    cdef PreciseLdl precise  # takes their place once they have run out of digits
    cdef Py_ssize_t n, m, size  # of x, of the rows, and of all unknowns
    cdef Py_ssize_t count, first_side, end_of_sides  # of z, and where its limits lie
    cdef const Py_ssize_t* indices
    cdef const double* signs
    # The entries below the diagonal: those of Q, of A, and of the cones.
    cdef const Py_ssize_t* rows
    cdef const Py_ssize_t* columns
    cdef double* entries
    cdef Py_ssize_t end_of_Q, end_of_A, entry_count
    cdef const double* curvatures
    cdef const double* pivot_signs
    cdef double* scaling  # the diagonal of −H, as the cones write it
    cdef double* diagonal  # the cones write that of the extras
    cdef double* shifted
    cdef double* floors
    cdef double* right
    cdef double* solution
    cdef double* trial
    cdef double* residual
    cdef double* basis  # each direction of a refinement, and then its image
    cdef double worst  # residual since the factorization, over what is allowed
    # For the rows of x, and then for the others:
    cdef double[2] proximal
    cdef double[2] units  # of that term: the size of z over that of x, and its inverse
    cdef double[2] allowed  # the residual that a solve may leave
    cdef double[2] bias, noise  # the most that the proximal term and rounding have left, over it
    cdef readonly Py_ssize_t factorizations, solves

    cdef void times_Q(self, const double* x, double* image) noexcept nogil
    cdef void times_G(
        self, const double* x, const double* z, double* Gx, double* Gt_z
    ) noexcept nogil
    cdef void allow(self, double in_x, double in_z) noexcept nogil
    cdef int factorize(self, Barrier cones) except -1 nogil
    cdef bint solve(self, const double* r, const double* t, double* dx, double* dz) noexcept nogil
    cdef bint rebalance(self) noexcept nogil
    cdef int add_digits(self) except -1 nogil
    cdef void _apply_factors(self, double* v) noexcept nogil
    cdef double _refine(self) noexcept nogil
    cdef double _improve(self, double error) noexcept nogil
    cdef void _multiply(self, const double* v, double* image) noexcept nogil
    cdef double _weighted(self, const double* a, const double* b) noexcept nogil
    cdef void _add_products(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, double* image
    ) noexcept nogil
