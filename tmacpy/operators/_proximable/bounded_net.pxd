from libc.math cimport fabs

from tmacpy.operators.interface cimport Penalty


cdef struct NetTerm:  # l1 |x| + l2 x² / 2, for x from `lower` to `upper`
    double l1, l2, lower, upper


cdef class BoundedNet(Penalty):
    cdef readonly object table  # a row for each of the `terms`
    cdef NetTerm* terms


cdef inline double clipped(const NetTerm* term, double x) noexcept nogil:
    return term.lower if x < term.lower else term.upper if x > term.upper else x


cdef inline bint is_near(double bound, double x) noexcept nogil:
    """A dual point pays for an excess with the distance to the bound. Where that is far more than
    |x|, it costs less to do without the bound, and to shrink the dual point.
    """
    return fabs(bound - x) <= 10 * fabs(x)
