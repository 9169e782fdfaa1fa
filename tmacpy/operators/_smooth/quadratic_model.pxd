from tmacpy._native.memory cimport Arena
from tmacpy._native.team cimport Team
from tmacpy.linalg._gathered cimport GatheredColumns
from tmacpy.linalg._products cimport Products
from tmacpy.linalg.interface cimport Columns, Indices
from tmacpy.operators.interface cimport Cache, Loss, Smooth


cdef class QuadraticModel(Smooth):
    cdef Loss loss
    cdef Team team
    cdef bint products_only
    cdef Arena arena
    cdef Products products
    cdef GatheredColumns gathered  # of a matrix that is stored by rows
    cdef Columns folded  # C; it has no rows unless the loss is coupled
    cdef Py_ssize_t image_size  # of an image, which is B Δ and then C Δ
    cdef double* gradient
    cdef double* squared_norms
    # The expansion in progress.
    cdef const Cache* center
    cdef Indices chosen
    cdef double damping
    cdef double* roots
    # With several outputs.
    cdef Columns unscaled  # the chosen columns of A
    cdef double* curvatures  # the diagonal of the loss's Hessian in the scores
    cdef double* factors  # C's row scales
    cdef double* spare  # as long as an image
    cdef Columns source  # of a copy
    cdef Py_ssize_t* cuts
    cdef int parts

    cdef int expand(self, const Cache* center, Indices chosen, double damping) except -1 nogil
    # For the Hessian H and the image of Δ: (H Δ)_k; the image of Δ + change e_k; that of Δ itself;
    # and H Δ in the chosen places.
    cdef double dot(self, Py_ssize_t k, const double* image) noexcept nogil
    cdef void add(self, Py_ssize_t k, double change, double* image) noexcept nogil
    cdef int multiply(self, Indices chosen, const double* change, double* image) except -1 nogil
    cdef int multiply_transposed(
        self, Indices chosen, const double* image, double* out
    ) except -1 nogil
    cdef int _expand_outputs(self) except -1 nogil
    cdef void _couple(self, int part) noexcept nogil
    cdef bint _has_unit_roots(self) noexcept nogil
    cdef int _view(self) except -1 nogil
    cdef int _scale_rows(self, Columns* view, double* factors) except -1 nogil
    cdef int _copy(self) except -1 nogil
    cdef void _take_roots(self, int part) noexcept nogil
    cdef void _copy_columns(self, int part) noexcept nogil


cdef void damped_curvatures(
    Loss loss, const Cache* cache, double damping, Py_ssize_t begin, Py_ssize_t end, double* h
) noexcept nogil
