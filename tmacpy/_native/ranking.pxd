cdef struct Ranked:
    double key
    Py_ssize_t index


cdef void sort_ranked(Ranked* entries, Py_ssize_t count) noexcept nogil
cdef void select_ranked(Ranked* entries, Py_ssize_t count, Py_ssize_t wanted) noexcept nogil
