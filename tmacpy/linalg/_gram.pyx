"""Cholesky factors of diagonal blocks of a Gram matrix BᵀB: a preconditioner.

Columns of one sign, such as counts, all lean the same way. With u = Bᵀe for a unit vector e in that
direction, BᵀB = CᵀC + u uᵀ, and the centered columns C are far closer to orthogonal. So the blocks
may be those of CᵀC, and u uᵀ is then put back by Sherman and Morrison's formula.
"""

from libc.math cimport INFINITY, hypot, sqrt
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from tmacpy._native.memory cimport copy, fill
from tmacpy._native.team cimport Task
from tmacpy.linalg.interface cimport column_axpy, column_cost, column_dot, count_of, index_at

# A larger factorization would delay Ctrl-C.
cdef Py_ssize_t LARGEST_GRAM = 2000
cdef int SMALL_BLOCK = 16
# Of its squared length, what a column keeps when it is centered; a constant one would keep nothing.
cdef double LEAST_CENTERED = 1e-6


cdef double whole_gram_cost(const Columns* matrix, Indices chosen) noexcept nogil:
    """The cost of factorizing these columns as one block, in steps of conjugate gradients."""
    cdef double size = chosen.count, iteration = 1
    cdef Py_ssize_t k
    if chosen.count > LARGEST_GRAM:
        return INFINITY
    for k in range(chosen.count):
        iteration += 2 * column_cost(matrix, index_at(chosen, k))
    # LAPACK does about twenty multiply-adds in the time of one of ours.
    return size / 4 + size * size * size / (6 * 20) / iteration


cdef inline bint share_rows(const Columns* matrix, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    """Whether two columns belong to the same output."""
    if matrix.block == NULL:
        return True
    if matrix.picks != NULL:
        a, b = matrix.picks[a], matrix.picks[b]
    return (a - b) % matrix.width == 0


cdef class BlockGram:
    """Works on columns scaled to unit length, so that their units do not matter."""

    def __cinit__(self, Team team not None):
        self.team = team
        self.arena = Arena()

    cdef int factorize(
        self, const Columns* matrix, Indices chosen, const double* squared_norms,
        const Py_ssize_t* group, double ridge, const double* means=NULL,
    ) except -1 nogil:
        """One block for each value of `group`, a position in `chosen`; `ridge` is relative.

        `means` is u, if the columns are to be centered.
        """
        cdef Py_ssize_t k
        cdef int part
        cdef double centered, work = 0
        self.matrix, self.chosen = matrix, chosen
        self.arena.rewind()
        self.scale = self.arena.doubles(chosen.count)
        self.scratch = self.arena.doubles(2 * chosen.count)
        self.solved_means = self.arena.doubles(chosen.count)
        self.means, self.means_are_solved = means, False
        self._lay_out(group)
        for k in range(chosen.count):
            centered = squared_norms[k] - (0 if means == NULL else means[k] * means[k])
            self.scale[k] = 1 / sqrt(max(centered, LEAST_CENTERED * squared_norms[k]))
            if self.block_of[k] >= 0:
                work += (
                    self.blocks[self.block_of[k]].size / 2.0
                    * count_of(matrix, index_at(chosen, k))
                )

        cdef Py_ssize_t length = matrix.n_rows + (0 if self.less == NULL else self.less.n_rows)
        self.parts = self.team.parts_for(work)
        self.expanded = <double**>self.arena.take(self.parts, sizeof(double*))
        for part in range(self.parts):
            self.expanded[part] = self.arena.doubles(length)
        self.team.run(<Task>self._fill_blocks, <void*>self, self.parts)
        if not self.team.stopping():
            for k in range(self.n_blocks):
                factorize_block(&self.blocks[k], ridge)
        return 0

    cdef void solve(self, const double* right, double* solution) noexcept nogil:
        """Dropped columns get 0."""
        cdef Py_ssize_t count = self.chosen.count
        self._solve_blocks(right, solution)
        if self.means == NULL:
            return
        if not self.means_are_solved:
            self._solve_blocks(self.means, self.solved_means)
            self.means_are_solved = True
        cdef double along = self.matrix.simd.dense_dot(count, self.means, solution)
        cdef double own = self.matrix.simd.dense_dot(count, self.means, self.solved_means)
        self.matrix.simd.dense_axpy(count, -along / (1 + own), self.solved_means, solution)

    cdef void _solve_blocks(self, const double* right, double* solution) noexcept nogil:
        cdef Block* block
        cdef Py_ssize_t k
        cdef int a
        for k in range(self.chosen.count):
            solution[k] = self.scale[k] * right[k]
        for k in range(self.n_blocks):
            block = &self.blocks[k]
            if block.size == 0:
                continue
            for a in range(block.size):
                self.scratch[a] = solution[block.members[a]]
            solve_block(block, self.scratch)
            for a in range(block.size):
                solution[block.members[a]] = self.scratch[a]
        for k in range(self.chosen.count):
            solution[k] *= self.scale[k]

    cdef void drop(self, Py_ssize_t position) noexcept nogil:
        """Takes a column out, in O(size²) of its block."""
        self.scale[position], self.means_are_solved = 0, False
        if self.block_of[position] >= 0:
            drop_member(&self.blocks[self.block_of[position]], position, self.scratch)

    cdef int _lay_out(self, const Py_ssize_t* group) except -1 nogil:
        cdef Py_ssize_t k, count = self.chosen.count, entries = 0
        cdef Py_ssize_t* sizes = self.arena.indices(count)
        cdef Py_ssize_t* block_of_group = self.arena.indices(count)
        cdef Py_ssize_t* members = self.arena.indices(count)
        cdef Block* block
        self.block_of = self.arena.indices(count)
        self.blocks = <Block*>self.arena.take(count // 2, sizeof(Block))
        for k in range(count):
            sizes[k] = 0
        for k in range(count):
            sizes[group[k]] += 1
        for k in range(count):
            entries += sizes[k] * sizes[k]
        cdef double* factors = self.arena.doubles(entries)

        self.n_blocks = 0
        for k in range(count):
            block_of_group[k] = self.n_blocks if sizes[k] > 1 else -1
            if sizes[k] > 1:
                block = &self.blocks[self.n_blocks]
                block.members, block.factor = members, factors
                block.size, block.stride = 0, <int>sizes[k]
                members += sizes[k]
                factors += sizes[k] * sizes[k]
                self.n_blocks += 1
        for k in range(count):
            self.block_of[k] = block_of_group[group[k]]
            if self.block_of[k] >= 0:
                block = &self.blocks[self.block_of[k]]
                block.members[block.size] = k
                block.size += 1
        return 0

    cdef void _fill_blocks(self, int part) noexcept nogil:
        cdef Py_ssize_t k, turn = 0
        cdef int a
        fill(self.expanded[part], self.matrix.n_rows, 0)
        if self.less != NULL:
            fill(self.expanded[part] + self.matrix.n_rows, self.less.n_rows, 0)
        for k in range(self.n_blocks):
            for a in range(self.blocks[k].size - 1):
                turn += 1
                if turn % self.parts == part and not self.team.stopping():
                    self._fill_row(&self.blocks[k], a, self.expanded[part])

    cdef void _fill_row(self, const Block* block, int a, double* expanded) noexcept nogil:
        """Cosines of member a with the later ones, stored below the diagonal."""
        cdef Py_ssize_t other, position = block.members[a], j = index_at(self.chosen, position)
        cdef double product
        cdef int b
        cdef double* rest = expanded + self.matrix.n_rows
        column_axpy(self.matrix, j, 1, expanded)
        if self.less != NULL:
            column_axpy(self.less, j, 1, rest)
        for b in range(a + 1, block.size):
            other = block.members[b]
            product = 0
            if share_rows(self.matrix, j, index_at(self.chosen, other)):
                product = column_dot(self.matrix, index_at(self.chosen, other), expanded)
            if self.less != NULL:
                product -= column_dot(self.less, index_at(self.chosen, other), rest)
            if self.radial != NULL and self.labels[position] == self.labels[other]:
                product -= self.radial[position] * self.radial[other]
            if self.means != NULL:
                product -= self.means[position] * self.means[other]
            block.factor[b + a * block.stride] = product * self.scale[position] * self.scale[other]
        column_axpy(self.matrix, j, -1, expanded)
        if self.less != NULL:
            column_axpy(self.less, j, -1, rest)


cdef void factorize_block(Block* block, double ridge) noexcept nogil:
    """LAPACK leaves the lower triangle alone, so a failure can start again with more ridge."""
    cdef int a, b, info = 1, n = block.stride
    while info != 0 and ridge < 100.0 * n:
        for b in range(n):
            for a in range(b):
                block.factor[a + b * n] = block.factor[b + a * n]
            block.factor[b + b * n] = 1 + ridge
        dpotrf("U", &n, block.factor, &n, &info)
        ridge *= 100


cdef void solve_block(Block* block, double* v) noexcept nogil:
    """v ← (RᵀR)⁻¹ v. For a few twins, a call of BLAS would cost more than the solve."""
    cdef const double* column
    cdef int a, b, one = 1
    if block.size > SMALL_BLOCK:
        dtrsv("U", "T", "N", &block.size, block.factor, &block.stride, v, &one)
        dtrsv("U", "N", "N", &block.size, block.factor, &block.stride, v, &one)
        return
    for b in range(block.size):
        column = block.factor + b * block.stride
        for a in range(b):
            v[b] -= column[a] * v[a]
        v[b] /= column[b]
    for b in range(block.size - 1, -1, -1):
        column = block.factor + b * block.stride
        v[b] /= column[b]
        for a in range(b):
            v[a] -= column[a] * v[b]


cdef void drop_member(Block* block, Py_ssize_t position, double* rotations) noexcept nogil:
    """Deletes a column of R; Givens rotations then clear the subdiagonal that this leaves."""
    cdef int first = 0, a, b
    cdef double* column
    cdef double cosine, sine, upper
    while block.members[first] != position:
        first += 1
    block.size -= 1
    for b in range(first, block.size):
        block.members[b] = block.members[b + 1]
        column = block.factor + b * block.stride
        copy(column, column + block.stride, b + 2)
        for a in range(first, b):
            cosine, sine, upper = rotations[2 * a], rotations[2 * a + 1], column[a]
            column[a] = cosine * upper + sine * column[a + 1]
            column[a + 1] = cosine * column[a + 1] - sine * upper
        upper = hypot(column[b], column[b + 1])
        rotations[2 * b], rotations[2 * b + 1] = column[b] / upper, column[b + 1] / upper
        column[b] = upper
