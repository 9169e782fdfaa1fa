from tmacpy._native.memory cimport Arena


cdef class Sharing:
    cdef Arena arena
    cdef double* home
    cdef Py_ssize_t size

    cdef int open(self, double* home, Py_ssize_t size, int n_agents) except -1 nogil
    cdef void read(self, double* copy) noexcept nogil
    cdef void add(self, int rank, const double* change) noexcept nogil
    cdef void close(self) noexcept nogil
