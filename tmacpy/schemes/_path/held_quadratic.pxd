from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel


cdef class HeldQuadratic(QuadraticModel):
    cdef const double* H
    cdef Py_ssize_t stride, count

    # Makes it the model with the first `count` rows and columns of H. Nothing is copied.
    cdef int hold(
        self, const double* H, Py_ssize_t stride, Py_ssize_t count, double* gradient
    ) except -1 nogil
