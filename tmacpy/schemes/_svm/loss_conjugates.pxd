from tmacpy.operators.interface cimport Penalty


cdef struct Response:  # of a loss to a score z
    double beta  # −C φ'(z)
    double curvature  # C φ''(z)


cdef class LossConjugate(Penalty):
    cdef readonly object costs  # C
    cdef readonly bint is_smooth  # whether φ is
    cdef object arrays
    cdef const double* lower  # the ends of g_i's domain
    cdef const double* upper

    # C_i φ_i(z), and the Fenchel-Young gap C_i φ_i(z) + g_i(β) + β z.
    cdef (double, double) loss_and_gap(self, Py_ssize_t i, double z, double beta) noexcept nogil
    cdef Response response(self, Py_ssize_t i, double z) noexcept nogil
    # How far z must move before β leaves its bound. Negative where β is free to move.
    cdef double clearance(self, Py_ssize_t i, double z, double beta) noexcept nogil
