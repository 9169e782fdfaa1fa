"""Two ways to hold the Hessian H = BᵀDB of the loss on a working set B, and to step by it.

The rows' curvatures D stay as they are until the model is called stale.
"""

from libc.math cimport log, pow

from tmacpy._native.memory cimport address, copy, fill
from tmacpy.linalg._cross cimport row_cost
from tmacpy.linalg.interface cimport Columns, column_axpy, column_dot, count_of
from tmacpy.operators.interface cimport shrunk
from tmacpy.schemes._path.penalty cimport Term, term_at
from tmacpy.schemes.interface cimport step_for

cdef double LEAST_RELAXATION = 1.2, LARGEST_RELAXATION = 1.7
cdef double SLOW_RATE = 0.7, SLOW_DENSE_RATE = 0.3  # of its movement, what a slow sweep leaves
cdef double LEAST_PATIENCE = 5, TWIN_SEARCH = 2000  # in sweeps; in entries for each column
cdef double ALL_SEEN = 1e4  # of the target; a round that began under it has missed no zero
cdef double DENSE = 0.1  # of the rows; longer columns meet all others, and may share a direction
cdef int SPARSE_ROUND = 8, DENSE_ROUND = 2, MOST_ROUNDS = 60


cdef inline int most_finishes(Rows rows) noexcept nogil:
    """A model that is not the loss itself is worth less effort, and may have no minimum."""
    return 50 if rows.loss.quadratic else 5


cdef class Model:
    cdef double step(
        self, Indices columns, double* x, double* gradient, double target
    ) except? -1 nogil:
        """Minimizes gᵀd + ½ dᵀH d + penalty(x + d) until a sweep moves at most `target`.

        Moves x by d, may overwrite g, and returns dᵀH d. `columns` begins with the last step's.
        """
        raise NotImplementedError

    cdef double renewal_cost(self, double count, double entries) noexcept nogil:
        """The nanoseconds that new curvatures take."""
        return 0


cdef class GramModel(Model):
    """H as a dense matrix. `whole` is that of all columns, for a quadratic loss; or None."""

    def __init__(self, Rows rows not None, WorkingPenalty penalty not None, whole):
        self.rows, self.penalty, self.whole, self.arena = rows, penalty, whole, Arena()
        self.descent, self.scratch, self.is_stale = GramDescent(penalty, rows.team), Arena(), True
        self.descent.most_runs = most_finishes(rows)
        if whole is not None:
            self.descent.use(<const double*>address(whole), len(whole))
        else:
            self.gram = GrowingGram(rows.team)
            self.gram.matrix, self.gram.weights = &rows.columns, self.arena.doubles(rows.count)

    cdef double step(
        self, Indices columns, double* x, double* gradient, double target
    ) except? -1 nogil:
        if self.gram is not None:
            if self.is_stale:
                self.rows.curvatures(self.damping, self.gram.weights)
                self.gram.clear()
                self.descent.forget()
            self.gram.extend(columns)
            self.descent.use(self.gram.H, self.gram.stride)
        self.is_stale = False
        if self.rows.team.stopping():
            return 0
        self.scratch.rewind()
        cdef double* first_x = self.scratch.doubles(columns.count)
        cdef double* first_gradient = self.scratch.doubles(columns.count)
        cdef double energy = 0
        cdef Py_ssize_t k
        copy(first_x, x, columns.count)
        copy(first_gradient, gradient, columns.count)
        self._minimize(columns.count, x, gradient, target)
        for k in range(columns.count):
            energy += (x[k] - first_x[k]) * (gradient[k] - first_gradient[k])
        return energy

    cdef int _minimize(
        self, Py_ssize_t count, double* x, double* gradient, double target
    ) except -1 nogil:
        return self.descent.minimize(count, x, gradient, target)

    cdef double renewal_cost(self, double count, double entries) noexcept nogil:
        cdef double size = self.descent.factor.size
        cdef double summing = self.rows.count * (2 + row_cost(count, entries / self.rows.count))
        return summing + 2 * count * count + size * size * (1 + size / 150)


cdef class ColumnModel(Model):
    """H as the columns √D B, for successive over-relaxation and the finish of proximal Newton.

    A coordinate's proximal step is ω times the exact one. On sparse columns that meet few others,
    the best ω converges as fast as conjugate gradients, and passes kinks without a restart. It is
    about 1 + ρ⁴, where a sweep keeps the part ρ of the error. Sweeps that stay slow end in
    conjugate gradients.
    """

    def __init__(self, Rows rows not None, WorkingPenalty penalty not None):
        self.rows, self.penalty, self.arena, self.is_stale = rows, penalty, Arena(), True
        self.quadratic = QuadraticModel(rows.loss, rows.team)
        self.conjugate_gradients = SubspaceCG(self.quadratic, penalty, rows.team)
        self.relaxation = LEAST_RELAXATION

    cdef double step(
        self, Indices columns, double* x, double* gradient, double target
    ) except? -1 nogil:
        cdef Py_ssize_t count = columns.count
        if self.is_stale or count > self.size:
            self.quadratic.expand(&self.rows.cache, columns, self.damping)
        if self.rows.team.stopping():
            return 0
        self.is_stale, self.size, self.x = False, count, x
        copy(self.quadratic.gradient, gradient, count)
        return self._minimize(target)

    cdef double _minimize(self, double target) except? -1 nogil:
        self._open()
        for _ in range(MOST_ROUNDS):
            if self._round(target) or self.finishes_left == 0 or self.rows.team.stopping():
                break
        self.passes += 2 * self.conjugate_gradients.iterations
        return self.quadratic.columns.simd.dense_dot(self.rows.count, self.product, self.product)

    cdef int _open(self) except -1 nogil:
        """Starts the subproblem at d = 0."""
        cdef Py_ssize_t k, entries = 0
        self.arena.rewind()
        self.visits = <Visit*>self.arena.take(self.size, sizeof(Visit))
        self.product = self.arena.doubles(self.rows.count)
        fill(self.product, self.rows.count, 0)
        for k in range(self.size):
            entries += count_of(&self.quadratic.columns, k)
        # The finish begins with a search for twins, whose cost does not fall with their length.
        self.patience = LEAST_PATIENCE + TWIN_SEARCH * self.size / (entries + 8.0 * self.size)
        self.round = SPARSE_ROUND
        if entries > DENSE * self.size * self.rows.count:
            self.round, self.relaxation = DENSE_ROUND, 1
        self.conjugate_gradients.iterations, self.finishes_left = 0, most_finishes(self.rows)
        return 0

    cdef int _round(self, double target) except -1 nogil:
        """A sweep of all coordinates, then some of the nonzeros. Returns whether that will do."""
        cdef double step, first, movement, rate = 1
        cdef Term term
        cdef Py_ssize_t k, count = 0
        cdef int sweeps = 0
        for k in range(self.size):
            step = self.relaxation * step_for(self.quadratic.squared_norms[k])
            term = term_at(self.penalty, k)
            self.visits[k] = Visit(
                k, self.x[k], self.quadratic.gradient[k], step,
                step * term.radius, 1 / (1 + step * term.curvature),
                self.quadratic.squared_norms[k],
            )
        first = movement = self._sweep(self.size)
        for k in range(self.size):
            self.x[k], self.visits[count] = self.visits[k].x, self.visits[k]
            count += self.x[k] != 0
        if not first > target:
            return True
        while sweeps < self.round and movement > target and not self.rows.team.stopping():
            movement = self._sweep(count)
            sweeps += 1
            if sweeps == 1:
                rate = movement
        for k in range(count):
            self.x[self.visits[k].place] = self.visits[k].x
        if sweeps < self.round or not movement > target:
            return movement <= target and first <= ALL_SEEN * target
        rate = min(pow(movement / rate, 1.0 / (self.round - 1)), 0.999)  # ρ²
        if self.round == SPARSE_ROUND:
            self.relaxation += (1 + rate * rate - self.relaxation) / 2
            self.relaxation = max(LEAST_RELAXATION, min(self.relaxation, LARGEST_RELAXATION))
        cdef double slow_rate = SLOW_RATE if self.round == SPARSE_ROUND else SLOW_DENSE_RATE
        if rate > slow_rate and log(target / movement) / log(rate) > self.patience:
            self.conjugate_gradients.run(self.x, self.product, target)
            self.finishes_left -= 1
        return False

    cdef double _sweep(self, Py_ssize_t count) noexcept nogil:
        """Short columns are read in line, since calls would cost more than their entries."""
        cdef Columns a = self.quadratic.columns
        cdef bint is_packed = a.offsets != NULL and a.picks == NULL and not a.compact
        cdef double* product = self.product
        cdef double total, other, change, movement = 0
        cdef Py_ssize_t e, k, first = 0, end = 0
        cdef Visit* visit
        self.passes += 1
        for k in range(count):
            visit = &self.visits[k]
            if is_packed:
                first, end = a.offsets[visit.place], a.offsets[visit.place + 1]
                total, other, e = visit.gradient, 0, first
                while e + 1 < end:
                    total += a.values[e] * product[a.rows[e]]
                    other += a.values[e + 1] * product[a.rows[e + 1]]
                    e += 2
                if e < end:
                    total += a.values[e] * product[a.rows[e]]
                total += other
            else:
                total = visit.gradient + column_dot(&a, visit.place, product)
            total = visit.damping * shrunk(visit.x - visit.step * total, visit.threshold)
            change, visit.x = total - visit.x, total
            if change == 0:
                continue
            movement += visit.square * change * change
            if is_packed:
                for e in range(first, end):
                    product[a.rows[e]] += change * a.values[e]
            else:
                column_axpy(&a, visit.place, change, product)
        return movement
