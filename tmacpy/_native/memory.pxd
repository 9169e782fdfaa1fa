cdef class Arena:
    cdef void** blocks
    cdef size_t* sizes
    cdef int used, owned

    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL nogil
    cdef double* doubles(self, Py_ssize_t count) except NULL nogil
    cdef Py_ssize_t* indices(self, Py_ssize_t count) except NULL nogil
    cdef void rewind(self) noexcept nogil


cdef void* address(object array) except? NULL
cdef void* resized(void* block, size_t size) except NULL nogil


cdef inline void fill(double* target, Py_ssize_t count, double value) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        target[k] = value


cdef inline void copy(double* target, const double* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        target[k] = source[k]
