from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg.interface cimport Columns, Indices


cdef class GatheredColumns:
    cdef Team team
    cdef const Columns* source
    cdef Arena arena, scratch
    cdef char* store  # the slots, each with the entries of one column
    cdef Py_ssize_t n_slots
    cdef Py_ssize_t* slot_of  # for each column of the source, or -1
    cdef Py_ssize_t* tenants  # the column in each slot
    cdef Indices missing  # of the gathering in progress
    cdef int parts

    cdef int gather(self, const Columns* source, Indices chosen) except -1 nogil
    cdef bint view(self, Indices chosen, Py_ssize_t* picks, Columns* view) noexcept nogil
    cdef void view_all(self, Columns* view) noexcept nogil
    cdef void _describe(self, Py_ssize_t n, const Py_ssize_t* picks, Columns* view) noexcept nogil
    cdef void _copy_band(self, int part) noexcept nogil
