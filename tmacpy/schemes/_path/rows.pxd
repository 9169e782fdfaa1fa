from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._gathered cimport GatheredColumns
from tmacpy.linalg._products cimport Products
from tmacpy.linalg.interface cimport Columns, Indices
from tmacpy.operators.interface cimport Cache, Loss


cdef class Rows:
    cdef Loss loss
    cdef Columns columns  # those of the loss, or a view that has at least the ones in use
    cdef GatheredColumns gathered
    cdef Team team
    cdef Products products
    cdef Arena arena
    cdef Py_ssize_t count
    cdef Cache cache
    cdef double* dual  # the slopes, shrunk so that they sum to 0 where there is an intercept
    cdef double* balanced  # room for that
    cdef double shrink_positive, shrink_negative  # its factors
    cdef double positive, negative  # the sums of the slopes of each sign, as sizes
    cdef double curvature  # of the loss in the intercept, by the last secant
    cdef double value  # of the loss, as of the last `measure`
    # The pass in progress.
    cdef const double* origin
    cdef double shift, scale, damping
    cdef double* out
    cdef double* sums
    cdef int parts

    cdef int use(self, Indices columns) except -1 nogil
    cdef int move_to(self, Indices columns, double* x, Py_ssize_t constant) except -1 nogil
    cdef void measure(self) noexcept nogil
    cdef double gap(self, double scale, double slack) noexcept nogil
    cdef void curvatures(self, double damping, double* out) noexcept nogil
    cdef double _fit_intercept(self) noexcept nogil
    cdef void _balance(self) noexcept nogil
    cdef void _shift_by(self, const double* origin, double shift) noexcept nogil
    cdef (double, double) _totals(self) noexcept nogil
    cdef void _derive(self, int part) noexcept nogil
    cdef void _measure(self, int part) noexcept nogil
    cdef void _gap(self, int part) noexcept nogil
    cdef void _curvatures(self, int part) noexcept nogil
