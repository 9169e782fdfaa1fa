from tmacpy.schemes._optimality.fenchel_gap cimport FenchelGap
from tmacpy.schemes._path.penalty cimport WorkingPenalty
from tmacpy.schemes._path.rows cimport Rows
from tmacpy.schemes.interface cimport Coordinate


cdef struct Point:  # on the working set
    double* x
    double* gradient


cdef class WorkingGap(FenchelGap):
    cdef Rows rows
    cdef WorkingPenalty terms
    cdef Coordinate* coordinates
    cdef double slack  # see Rows.gap
    cdef double penalty_value
    cdef double movement  # Σ (x − T x)_j² / step_j, for forward-backward's T

    cdef double at(
        self, Point point, Py_ssize_t count, const double* norms, double error
    ) except? -1 nogil
