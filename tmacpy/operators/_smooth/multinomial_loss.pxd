from tmacpy.operators.interface cimport Cache, Loss


cdef class MultinomialLoss(Loss):
    cdef readonly object classes
    cdef object label_array
    cdef const Py_ssize_t* labels  # the place of each sample's class
    cdef Py_ssize_t count  # of samples

    # w_i p_ik, from the slope.
    cdef double weighted_chance(self, const Cache* cache, Py_ssize_t i, Py_ssize_t k) noexcept nogil
    # The rows' part of the gap, where the slopes of a sample of class k are shrunk by shrinks[k].
    cdef double sum_class_gaps(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t end, const double* shrinks
    ) noexcept nogil
    cdef void _odds(
        self, const Cache* cache, Py_ssize_t begin, Py_ssize_t count, double* tops, double* others,
        double* out,
    ) noexcept nogil
    cdef void _derive_range(self, Cache* cache, Py_ssize_t begin, Py_ssize_t end) noexcept nogil
