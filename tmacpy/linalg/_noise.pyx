"""Numbers that are zero but for cancellation, as 0.3 − 0.1 − 0.2 is."""

cimport cython
from libc.math cimport fabs, floor, frexp

from tmacpy._native.memory cimport address

import numpy as np

from tmacpy.linalg import _precision

cdef double NEGLIGIBLE = _precision.NEGLIGIBLE, HUGE = _precision.HUGE
# What cancellation leaves of numbers near 1, and so the least ratio of real data.
cdef double RESIDUE = 1e-13


@cython.final
cdef class Noise:
    """Those of the `values` that may be such, by their `scaled` sizes.

    `units` are the sizes of the coefficients that each value stands beside; None is all ones.
    """

    def __init__(self, values, scaled, units=None):
        cdef const double* given = <const double*>address(values)
        cdef const double* sizes = <const double*>address(scaled)
        cdef const double* beside = <const double*>address(units)
        cdef Py_ssize_t k, size = len(values), count = 0
        cdef double reference = 0, unit
        for k in range(size):
            if fabs(given[k]) < HUGE:
                reference = max(reference, fabs(sizes[k]))
            count += 0 < fabs(given[k]) < NEGLIGIBLE
        if count == 0:
            return
        self.arena = Arena()
        self.negligible = self.arena.doubles(count)
        for k in range(size):
            if 0 < fabs(given[k]) < NEGLIGIBLE:
                self.negligible[self.count] = fabs(sizes[k])
                self.count += 1
                unit = 1 if beside == NULL else beside[k]
                is_dwarfed = is_tiny(given[k], unit) and fabs(sizes[k]) < RESIDUE * reference
                if is_dwarfed or is_residue(given[k], unit):
                    self.certain = max(self.certain, fabs(sizes[k]))

    cpdef double beside(self, double length) noexcept nogil:
        """The largest that is noise beside a solution of this size; or 0."""
        cdef double largest = self.certain
        cdef Py_ssize_t k
        for k in range(self.count):
            if self.negligible[k] < 1e-10 * length:
                largest = max(largest, self.negligible[k])
        return largest


def are_residues(values, units):
    """Which have only a few bits left of numbers of the size `units`."""
    values, units = np.ascontiguousarray(values), np.ascontiguousarray(units)
    result = np.empty(len(values), bool)
    cdef const double* given = <const double*>address(values)
    cdef const double* beside = <const double*>address(units)
    cdef char* found = <char*>address(result)
    cdef Py_ssize_t k
    for k in range(len(values)):
        found[k] = is_residue(given[k], beside[k])
    return result


cdef inline bint is_tiny(double value, double unit) noexcept nogil:
    return 0 < fabs(value) < RESIDUE * min(unit, 1.0)


cdef inline bint is_residue(double value, double unit) noexcept nogil:
    cdef int exponent
    if not is_tiny(value, unit):
        return False
    cdef double twelve_bits = frexp(value, &exponent) * 4096
    return twelve_bits == floor(twelve_bits)
