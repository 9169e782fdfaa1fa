"""A Gram matrix as a `QuadraticModel`, so that the steps on groups run on it unchanged."""

from libc.math cimport INFINITY

from tmacpy._native.memory cimport fill
from tmacpy.linalg._gram cimport Block, BlockGram
from tmacpy.linalg.interface cimport Indices, index_at
from tmacpy.operators.interface cimport Cache
from tmacpy.schemes._composite.group_cg cimport GroupCG

cdef double LARGEST_FACTOR = 2000  # a larger one would delay Ctrl-C


cdef class HeldQuadratic(QuadraticModel):
    """A model whose Hessian H is a matrix. The image of Δ is H Δ, and then Δ itself."""

    cdef int hold(
        self, const double* H, Py_ssize_t stride, Py_ssize_t count, double* gradient
    ) except -1 nogil:
        cdef Py_ssize_t k
        self.H, self.stride, self.gradient = H, stride, gradient
        self.count = self.columns.n_stored = count
        self.image_size, self.columns.n_rows, self.columns.offsets = 2 * count, 0, NULL
        self.arena.rewind()
        self.squared_norms = self.arena.doubles(count)
        for k in range(count):
            self.squared_norms[k] = H[k * stride + k]
        return 0

    cdef double partial(self, const Cache* cache, Py_ssize_t k) noexcept nogil:
        return self.gradient[k] + cache.product[k]

    cdef void move(self, Cache* cache, Py_ssize_t k, double change) noexcept nogil:
        HeldQuadratic.add(self, k, change, cache.product)

    cdef double dot(self, Py_ssize_t k, const double* image) noexcept nogil:
        return image[k]

    cdef void add(self, Py_ssize_t k, double change, double* image) noexcept nogil:
        self.columns.simd.dense_axpy(self.count, change, self.H + k * self.stride, image)
        image[self.count + k] += change

    cdef int multiply(self, Indices chosen, const double* change, double* image) except -1 nogil:
        cdef Py_ssize_t k
        fill(image, self.image_size, 0)
        for k in range(chosen.count):
            if change[k] != 0:
                HeldQuadratic.add(self, index_at(chosen, k), change[k], image)
        return 0

    cdef int multiply_transposed(
        self, Indices chosen, const double* image, double* out
    ) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(chosen.count):
            out[k] = image[index_at(chosen, k)]
        return 0

    cdef double coupling(self, const double* change, const double* other) noexcept nogil:
        return self.columns.simd.dense_dot(self.count, change, other + self.count)


cdef class HeldBlocks(BlockGram):
    """Reads the entries of its blocks from H."""

    cdef HeldQuadratic model

    cdef void _fill_row(self, const Block* block, int a, double* expanded) noexcept nogil:
        cdef Py_ssize_t other, position = block.members[a]
        cdef const double* row = self.model.H + index_at(self.chosen, position) * self.model.stride
        cdef double entry
        cdef int b
        for b in range(a + 1, block.size):
            other = block.members[b]
            entry = row[index_at(self.chosen, other)]
            if self.labels[position] == self.labels[other]:
                entry -= self.radial[position] * self.radial[other]
            block.factor[b + a * block.stride] = entry * self.scale[position] * self.scale[other]


cdef class HeldGroupCG(GroupCG):
    def __init__(self, HeldQuadratic model, penalty, team, groups):
        super().__init__(model, penalty, team, groups)
        self.preconditioner = HeldBlocks(team)
        (<HeldBlocks>self.preconditioner).model = model

    cdef double _whole_cost(self) noexcept nogil:
        """A step costs a column of H, and about 100 entries more, for each coordinate."""
        cdef double size = self.support.count
        if size > LARGEST_FACTOR:
            return INFINITY
        return size * (size / 9 + 20) / (self.model.columns.n_stored + 100)

    cdef double* _means(self) except? NULL nogil:
        return NULL
