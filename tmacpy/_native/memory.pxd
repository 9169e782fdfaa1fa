cdef class Arena:
    # Hands out uninitialized arrays without the GIL, and frees them when it is freed.
    cdef void** blocks  # the arrays
    cdef size_t* sizes  # their capacities in bytes
    cdef int used, owned  # how many were handed out since the last rewind, and how many exist

    # An array of `count` items: of any size, of doubles, of indices. They raise MemoryError.
    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil
    # Takes all arrays back, so that the next requests reuse them.
    cdef void rewind(self) noexcept nogil


# The data of a contiguous array, or NULL for None. The caller keeps the array alive.
cdef void* address(object array) except? NULL
# realloc that raises MemoryError.
cdef void* resized(void* block, size_t size) except NULL nogil


cdef inline void fill(double* target, Py_ssize_t count, double value) noexcept nogil:
    """target[0:count] = value"""
    cdef Py_ssize_t k
    for k in range(count):
        target[k] = value


cdef inline void copy(double* target, const double* source, Py_ssize_t count) noexcept nogil:
    """target[0:count] = source[0:count], for arrays that are the same or do not overlap."""
    cdef Py_ssize_t k
    for k in range(count):
        target[k] = source[k]
