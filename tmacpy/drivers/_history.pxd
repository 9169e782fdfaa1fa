from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t

from tmacpy.schemes.interface cimport Measures


cdef struct Record:  # as RECORD in _history.pyx
    int64_t epochs
    double seconds, objective, gap, residual
    int64_t nonzeros


cdef class History:
    cdef Record* records
    cdef Py_ssize_t count, capacity
    cdef double started
    cdef PyThread_type_lock lock

    cdef int record(self, int64_t epochs, const Measures* measures) except -1 nogil
