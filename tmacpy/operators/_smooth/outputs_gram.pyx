"""Preconditioners for the Hessian of a model with several outputs, plus a penalty's curvatures c:

    M⁻¹ = P T D⁻¹ Tᵀ P + Σ_j 1_j 1_jᵀ / Σ_k c_jk.

T centers the columns: it takes μ_jk x_jk from the intercept k, for the weighted mean μ_jk. D is the
diagonal of the centered Hessian, or has a block for each output, from a sample of the rows.

A multinomial loss does not change along the shift 1_j of all classes of column j, although D does.
So P projects the shifts out, and the last term gives them the curvature of the penalty alone.

Better still, and dearest, is a factor of the whole Hessian, which the base class makes.
"""

from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport copy, fill
from tmacpy.linalg._cross cimport row_cost
from tmacpy.linalg._gram cimport factorize_block
from tmacpy.linalg.interface cimport Columns, count_of, index_at, indices_of

cdef double RIDGE = 1e-13
cdef double LEAST_CENTERED = 1e-10  # of a squared length; the rest of it may be rounding
cdef double SAMPLED_ROWS = 20, LEAST_SAMPLE = 2000  # for each column, and in all
cdef double LARGEST_FACTOR = 2000  # a larger one would delay Ctrl-C
cdef double MOST_ENTRIES = 3e7  # of all factors
cdef double DEAREST_SOLVE = 4  # with the blocks, in steps without them
# Nanoseconds for an entry of a column: alone, and for each output of a run. Each is dense, sparse.
cdef double[2] NS_ALONE = [0.12, 0.7], NS_IN_RUN = [0.04, 0.2]
cdef double NS_PER_SCORE = 4, NS_PER_COORDINATE = 15, NS_PER_SOLVED = 0.2, NS_PER_FACTORED = 0.015


cdef class OutputsGram(BlockGram):
    def use(self, QuadraticModel model not None):
        self.model, self.width = model, model.loss._width
        self.cross, self.own = CrossProducts(self.team), Arena()
        if model.loss._is_coupled:
            self.less = &model.folded
        return self

    cdef int open(
        self, Indices chosen, const double* squared_norms, const Piece* pieces
    ) except -1 nogil:
        cdef const Columns* block = self.model.columns.block
        cdef Py_ssize_t k, name, first = -self.width, count = 0
        self.matrix, self.chosen, self.squared_norms = &self.model.columns, chosen, squared_norms
        self.pieces, self.fidelity, self.may_share = pieces, DIAGONAL, self.less == NULL
        self.own.rewind()
        self.outputs = <int*>self.own.take(chosen.count, sizeof(int))
        self.centers = self.own.doubles(chosen.count)
        self.intercepts, self.sums = self.own.indices(self.width), self.own.doubles(2 * self.width)
        self.firsts = self.own.indices(chosen.count // self.width + 1)
        self.shift_inverses = self.own.doubles(chosen.count // self.width + 1)
        self.shifts = self.own.doubles(chosen.count // self.width + 1)
        cdef double* sizes = self.sums
        cdef double entries = 0, distinct = 0
        for k in range(self.width):
            self.intercepts[k], sizes[k] = -1, 0
        for k in range(chosen.count):
            name = self._name(k)
            if not first <= name < first + self.width:
                first, count = name - name % self.width, count_of(block, name // self.width)
                distinct += count
            self.outputs[k] = <int>(name - first)
            sizes[name - first] += 1
            entries += count
            if first == block.n_stored * self.width:
                self.intercepts[name - first] = k
            self.may_share = self.may_share and not self._has_kinks(k)
        self._find_costs(sizes, entries, distinct)
        return 0

    cdef void _find_costs(
        self, const double* sizes, double entries, double distinct
    ) noexcept nogil:
        """Given the columns of each output, all their entries, and those that are read from A."""
        cdef Py_ssize_t k, m = self.matrix.block_stride, count = self.chosen.count
        cdef bint is_sparse = self.matrix.block.offsets != NULL
        cdef double step = NS_PER_SCORE * m * self.width + NS_PER_COORDINATE * count + 2 * (
            NS_IN_RUN[is_sparse] * entries + NS_ALONE[is_sparse] * distinct
        )
        cdef double size, share, gram, grams = 0, factors = 0, squares = 0
        for k in range(self.width):
            size, share = sizes[k], sizes[k] / max(count, 1)
            gram = min(<double>m, sample_size(size)) * row_cost(size, share * entries / m)
            gram += 4 * NS_ALONE[is_sparse] * share * entries + NS_PER_SCORE * m
            grams = grams + gram if self.less != NULL else max(grams, gram)
            factors += size * size * (NS_PER_FACTORED * size + 3)
            squares += size * size if size <= LARGEST_FACTOR else INFINITY
        if self.may_share:
            factors /= self.width
        self.blocks_cost = self.whole_cost = INFINITY
        if squares <= MOST_ENTRIES and 2 * NS_PER_SOLVED * squares <= DEAREST_SOLVE * step:
            self.blocks_cost = (grams + factors) / step
        if (size := count) <= LARGEST_FACTOR:
            gram = size / 2 * (NS_ALONE[is_sparse] * entries + NS_PER_COORDINATE * size)
            gram *= 1.5 if self.less != NULL else 1.0 / self.width
            self.whole_cost = (gram + size * size * (NS_PER_FACTORED * size + 3)) / step

    cdef int build(self, double budget) except -1 nogil:
        cdef Py_ssize_t count = self.chosen.count
        self.fidelity = BY_OUTPUTS if self.blocks_cost <= budget else DIAGONAL
        if self.whole_cost <= budget:
            self.fidelity = WHOLE
        self._find_shifts()
        if self.fidelity == WHOLE:
            return self._build_whole()
        self.arena.rewind()
        self.scale, self.scratch = self.arena.doubles(count), self.arena.doubles(2 * count)
        self.n_blocks = 0
        self._center()
        if self.fidelity == BY_OUTPUTS:
            self._build_blocks()
        return 0

    cdef double next_cost(self) noexcept nogil:
        if self.fidelity == DIAGONAL:
            return min(self.blocks_cost, self.whole_cost)
        return self.whole_cost if self.fidelity == BY_OUTPUTS else INFINITY

    cdef void solve(self, const double* right, double* solution) noexcept nogil:
        if self.fidelity == DIAGONAL and self.radial == NULL:
            self._solve_diagonal(right, solution)
            return
        copy(solution, right, self.chosen.count)
        self._take_shifts_out(solution, True)
        if self.fidelity == WHOLE:
            self._solve_blocks(solution, solution)
        else:
            self._solve_centered(solution)
        self._take_shifts_out(solution, False)

    cdef void drop(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t first = position - self.outputs[position]
        if first >= 0 and self.firsts[first // self.width] == first:
            self.firsts[first // self.width] = -1
        if self.intercepts[self.outputs[position]] == position:
            self.intercepts[self.outputs[position]] = -1
        self.scale[position] = 0
        if self.fidelity != DIAGONAL:
            BlockGram.drop(self, position)

    cdef inline Py_ssize_t _name(self, Py_ssize_t k) noexcept nogil:
        """column · width + output"""
        k = index_at(self.chosen, k)
        return k if self.matrix.picks == NULL else self.matrix.picks[k]

    cdef inline double _diagonal(self, Py_ssize_t k) noexcept nogil:
        """With the radial part put back."""
        return self.squared_norms[k] + (0 if self.radial == NULL else self.radial[k] ** 2)

    cdef inline double _penalty_curvature(self, Py_ssize_t k) noexcept nogil:
        return max(self._diagonal(k) - self.model.squared_norms[index_at(self.chosen, k)], 0.0)

    cdef void _find_shifts(self) noexcept nogil:
        cdef Py_ssize_t k, first, name, width = self.width
        cdef double curvature, diagonal
        cdef bint has_kinks, must_be_exact = self.fidelity == WHOLE and self.pieces != NULL
        for k in range(self.chosen.count // width + 1):
            self.firsts[k] = -1
        if self.less == NULL:
            return
        for first in range(self.chosen.count - width + 1):
            if self.outputs[first] != 0:
                continue
            name, curvature, diagonal, has_kinks = self._name(first), 0, 0, False
            for k in range(width):
                if self._name(first + k) != name + k:
                    break
                curvature += self._penalty_curvature(first + k)
                diagonal += self.squared_norms[first + k]
                has_kinks |= self._has_kinks(first + k)
            else:
                if not (must_be_exact if curvature > 0 else has_kinks):
                    self.firsts[first // width] = first
                    self.shift_inverses[first // width] = (
                        1 / max(curvature, RIDGE * diagonal) if curvature > 0 else 0
                    )

    cdef inline bint _has_kinks(self, Py_ssize_t k) noexcept nogil:
        if self.pieces == NULL:
            return False
        return self.pieces[k].lower > -INFINITY or self.pieces[k].upper < INFINITY

    cdef int _build_whole(self) except -1 nogil:
        """A free shift has the curvature 0 as a difference, whose rounding can dwarf any ridge. So
        one of its classes gets more curvature, which changes the solution only by a shift.
        """
        cdef Py_ssize_t k, count = self.chosen.count
        cdef Py_ssize_t* group = self.own.indices(count)
        cdef double* diagonal = self.own.doubles(count)
        cdef Py_ssize_t j, top
        for k in range(count):
            group[k], diagonal[k] = 0, self.squared_norms[k]
        for j in range(count // self.width):
            if (top := self.firsts[j]) >= 0 and self.shift_inverses[j] == 0:
                for k in range(self.firsts[j], self.firsts[j] + self.width):
                    top = k if diagonal[k] > diagonal[top] else top
                diagonal[top] *= 2
        return self.factorize(self.matrix, self.chosen, diagonal, group, RIDGE)

    cdef int _center(self) except -1 nogil:
        """Sets μ, and `scale` from the diagonal of the centered Hessian."""
        cdef Py_ssize_t k, intercept
        cdef double square, total
        if self.model.loss.intercept:
            self.model.products.multiply_transposed(
                &self.model.unscaled, self.chosen, self.model.curvatures, self.centers
            )
        for k in range(self.chosen.count):
            square, intercept = self._diagonal(k), self.intercepts[self.outputs[k]]
            if intercept < 0 or intercept == k:
                self.centers[k] = 0
            else:
                total = self.centers[k]
                self.centers[k] = total / self.squared_norms[intercept]
                square = max(square - total * self.centers[k], LEAST_CENTERED * square)
            self.scale[k] = 1 / sqrt(square)
        return 0

    cdef int _build_blocks(self) except -1 nogil:
        cdef Py_ssize_t k, largest = 0
        cdef Py_ssize_t* group = self.arena.indices(self.chosen.count)
        cdef Py_ssize_t* leaders = self.arena.indices(self.width)
        cdef Block* block
        for k in range(self.chosen.count):
            leaders[self.outputs[k]] = k
        for k in range(self.chosen.count):
            group[k] = leaders[self.outputs[k]]
        self._lay_out(group)
        for k in range(self.n_blocks):
            largest = max(largest, self.blocks[k].size)
        self.gram, self.columns = self.arena.doubles(largest * largest), self.arena.indices(largest)
        self.n_columns = 0
        cdef double* weights = self.arena.doubles(self.matrix.block_stride)
        for k in range(self.n_blocks):
            block = &self.blocks[k]
            if self.team.stopping():
                break
            if not self._sample_gram(block, weights) and self.may_share:
                if self._has_same_scales(block, block - 1):
                    block.factor = (block - 1).factor
                    continue
            self._fill_block(block)
            factorize_block(block, RIDGE)
        return 0

    cdef int _sample_gram(self, const Block* block, double* weights) except -1 nogil:
        """False if the Gram matrix is that of the block before, as tasks have the same weights.

        Heavy rows count as they are. Light ones add up, until one stands for their sum.
        """
        cdef Columns a = self.matrix.block[0]
        cdef Py_ssize_t i, column
        cdef const double* h = self.model.curvatures + self.outputs[block.members[0]] * a.n_rows
        cdef bint is_same = self.less == NULL and block.size == self.n_columns
        cdef double least, owed = 0
        for i in range(block.size):
            column = self._name(block.members[i]) // self.width
            is_same = is_same and self.columns[i] == column
            self.columns[i] = column
        if is_same:
            return False
        self.n_columns, a.ones = block.size, self.model.unscaled.ones
        for i in range(a.n_rows):
            owed += h[i]
        least, owed = owed / sample_size(block.size), 0
        for i in range(a.n_rows):
            weights[i] = h[i]
            if h[i] < least:
                owed += h[i]
                weights[i] = least if 2 * owed >= least else 0
                owed -= weights[i]
        self.cross.compute(&a, indices_of(self.columns, block.size), weights, self.gram, block.size)
        return True

    cdef void _fill_block(self, Block* block) noexcept nogil:
        """The cosines of the centered columns. One that the sample has missed keeps half its
        squared length.
        """
        cdef const Py_ssize_t* members = block.members
        cdef double* leans = self.scratch  # TᵀG T = G − μ leansᵀ − leans μᵀ
        cdef Py_ssize_t a, b, k, size = block.size
        cdef double entry
        fill(leans, size, 0)
        for b in range(size):
            if members[b] == self.intercepts[self.outputs[members[b]]]:
                for a in range(size):
                    leans[a] = self.gram[b * size + a]
                    leans[a] -= self.centers[members[a]] * self.gram[b * size + b] / 2
        for a in range(size):
            k = members[a]
            entry = self.gram[a * size + a] - 2 * self.centers[k] * leans[a]
            entry += self._penalty_curvature(k)
            self.scale[k] = 1 / sqrt(max(entry, 0.5 / (self.scale[k] * self.scale[k])))
        for a in range(size):
            k = members[a]
            for b in range(a + 1, size):
                entry = self.gram[a * size + b] - self.centers[k] * leans[b]
                entry -= leans[a] * self.centers[members[b]]
                block.factor[b + a * size] = entry * self.scale[k] * self.scale[members[b]]

    cdef bint _has_same_scales(self, const Block* a, const Block* b) noexcept nogil:
        """If so, the members of a get those of b."""
        cdef double square
        cdef int k
        for k in range(a.size):
            square = self._diagonal(a.members[k])
            if fabs(square - self._diagonal(b.members[k])) > 1e-12 * square:
                return False
        for k in range(a.size):
            self.scale[a.members[k]] = self.scale[b.members[k]]
        return True

    cdef void _solve_diagonal(self, const double* right, double* solution) noexcept nogil:
        """All of `solve` in one pass, since there may be millions of coordinates."""
        cdef double* pulls = self.sums + self.width  # the intercepts' residuals
        cdef double* sums = self.sums
        cdef Py_ssize_t j, k, first = 0, width = self.width
        cdef bint has_row = self.intercepts[0] >= 0 and self._row_at(self.intercepts[0]) >= 0
        cdef double total, mean
        for k in range(width):
            sums[k], pulls[k] = 0, right[self.intercepts[k]] if self.intercepts[k] >= 0 else 0
        if has_row:
            shift(pulls, width, -sum_of(pulls, width) / width)
        while first < self.chosen.count:
            if (j := self._row_at(first)) < 0:
                k = self.outputs[first]
                divide(
                    1, right + first, 0, self.centers + first, self.scale + first, pulls + k,
                    sums + k, solution + first,
                )
                first += 1
                continue
            total = sum_of(right + first, width)
            divide(
                width, right + first, total / width, self.centers + first, self.scale + first,
                pulls, sums, solution + first,
            )
            mean = sum_of(solution + first, width) / width
            shift(solution + first, width, total * self.shift_inverses[j] - mean)
            first += width
        if has_row:
            shift(sums, width, -sum_of(sums, width) / width)
        for k in range(width):
            if self.intercepts[k] >= 0:
                solution[self.intercepts[k]] -= sums[k]

    cdef inline Py_ssize_t _row_at(self, Py_ssize_t k) noexcept nogil:
        """The place in `firsts` of the classes that begin at position k, or −1."""
        if self.outputs[k] != 0 or self.firsts[k // self.width] != k:
            return -1
        return k // self.width

    cdef void _solve_centered(self, double* v) noexcept nogil:
        """v ← T D⁻¹ Tᵀ v"""
        cdef const double* centers = self.centers
        cdef const int* outputs = self.outputs
        cdef double* sums = self.sums
        cdef Py_ssize_t k, count = self.chosen.count
        cdef double* centered = v if self.radial == NULL else self.scratch + count
        for k in range(self.width):
            sums[k] = v[self.intercepts[k]] if self.intercepts[k] >= 0 else 0
        for k in range(count):
            centered[k] = v[k] - centers[k] * sums[outputs[k]]
        self._solve_blocks(centered, v)
        if self.radial != NULL:
            self._add_radial(centered, v)
        fill(sums, self.width, 0)
        for k in range(count):
            sums[outputs[k]] += centers[k] * v[k]
        for k in range(self.width):
            if self.intercepts[k] >= 0:
                v[self.intercepts[k]] -= sums[k]

    cdef void _add_radial(self, const double* right, double* solution) noexcept nogil:
        """Takes each group's v vᵀ from D, by Sherman and Morrison's formula for a diagonal D."""
        cdef Py_ssize_t k, begin, end = 0
        cdef double solved, along, own
        while end < self.chosen.count:
            begin, along, own = end, 0, 0
            while end < self.chosen.count and self.labels[end] == self.labels[begin]:
                solved = self.radial[end] * self.scale[end] * self.scale[end]
                along += solved * right[end]
                own += solved * self.radial[end]
                end += 1
            along /= max(fabs(1 - own), LEAST_CENTERED)
            for k in range(begin, end):
                solution[k] += along * self.radial[k] * self.scale[k] * self.scale[k]

    cdef void _take_shifts_out(self, double* v, bint of_residual) noexcept nogil:
        """v ← P v. The residual's shifts are noted, and then the solution gets their answer."""
        cdef Py_ssize_t j, width = self.width
        cdef double total, answer
        for j in range(self.chosen.count // width):
            if self.firsts[j] >= 0:
                total = sum_of(v + self.firsts[j], width)
                answer = 0 if of_residual else self.shifts[j]
                shift(v + self.firsts[j], width, answer - total / width)
                self.shifts[j] = total * self.shift_inverses[j]


cdef inline void divide(
    Py_ssize_t count, const double* right, double mean, const double* centers, const double* scale,
    const double* pulls, double* sums, double* out,
) noexcept nogil:
    """out = D⁻¹ Tᵀ (right − mean), and sums += μ out."""
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = (right[k] - mean - centers[k] * pulls[k]) * scale[k] * scale[k]
    for k in range(count):
        sums[k] += centers[k] * out[k]


cdef inline double sum_of(const double* v, Py_ssize_t count) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(count):
        total += v[k]
    return total


cdef inline void shift(double* v, Py_ssize_t count, double change) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        v[k] += change


cdef inline double sample_size(double columns) noexcept nogil:
    return max(SAMPLED_ROWS * columns, LEAST_SAMPLE)
