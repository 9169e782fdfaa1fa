from tmacpy.linalg.interface cimport Indices
from tmacpy.operators._proximable.bounded_net cimport BoundedNet, NetTerm
from tmacpy.operators.interface cimport Proximable


cdef struct Member:  # of a group whose problem is min Σ (metric y² / 2 − pull y + term(y)) + norm
    NetTerm term
    double scale, metric, pull
    double value, share  # the results: y, and |scale · y| / ‖scale · y‖


cdef class GroupNet(Proximable):
    cdef readonly BoundedNet net
    cdef readonly Py_ssize_t count, largest  # the number of groups; the size of the largest
    cdef readonly object labels, radius_array
    cdef bint is_plain  # whether the net has no ℓ2 term, and no bound but 0
    cdef tuple arrays
    cdef const Py_ssize_t* members
    cdef const Py_ssize_t* starts
    cdef const double* scales
    cdef double* radii

    cdef Indices group(self, Py_ssize_t g) noexcept nogil
    # ‖s x_G‖. x is the whole vector or, if `gathered`, the group's entries alone.
    cdef double norm(self, Py_ssize_t g, const double* x, bint gathered) noexcept nogil
    # Writes the terms, times `factor`, and the scales of group g.
    cdef void describe(self, Py_ssize_t g, double factor, Member* members) noexcept nogil


# Given each `pull` = −G_j, sets the shares u of the minorant radius Σ u_j s_j |y_j| of the norm.
# Returns ‖(|G| − l1)₊ / s‖, which is at most the radius where the group rests at 0.
cdef double fit_shares(
    Member* members, Py_ssize_t count, double radius, bint is_plain
) noexcept nogil
cdef double solve_group(Member* members, Py_ssize_t count, double radius) noexcept nogil
