"""Proximal Newton steps on a model that is held as the matrix H = A_Wᵀ diag(h) A_W.

The rounds are those of `prox_newton_iteration`. Here `gram_descent` minimizes the model, and
never reads A. So a round costs one pass for the objective and the gradient, and what H takes:

- For least squares H is the Gram matrix, and is made once. The first round solves the problem, and
  any others are iterative refinement, since the gradient always comes from the true residuals.
- For other losses H follows the curvatures h as far as that pays (`held_hessian`). It is estimated
  from s rows, with a relative error near √(n / s), which is then the rate of convergence.

W is the driver's working set with room to grow, or all columns. Nothing is screened. H squares the
condition number of A; where rounds stop making progress, every other one sweeps the columns of A.
"""

from libc.math cimport INFINITY, fabs, log, sqrt

from tmacpy._native.memory cimport address, copy, fill
from tmacpy._native.ranking cimport Ranked, select_ranked
from tmacpy._native.team cimport Task, cut
from tmacpy.linalg._cross cimport row_cost
from tmacpy.linalg.interface cimport count_of, index_at, indices_of
from tmacpy.operators._smooth.quadratic_model cimport damped_curvatures
from tmacpy.operators.interface cimport Cache, Loss, Penalty, weight_of
from tmacpy.schemes.interface cimport Coordinate, Measures

cdef double NS_PER_DENSE_ENTRY = 0.35, NS_PER_SPARSE_ENTRY = 1.2, NS_PER_ROW = 12
cdef double NS_PER_FACTOR_TERM = 0.04
cdef double NS_PER_ROUND = 15_000
cdef Py_ssize_t LEAST_COLUMNS = 64, SPARE_COLUMNS = 8
cdef double LEAST_ROWS = 16  # of a sample, for each column
cdef double LOCAL_DECREMENT = 0.15  # below it, the curvatures have about settled
cdef Py_ssize_t SEARCHED_ROWS = 2048
cdef double GROWTH = 1.35  # of t in that search
cdef double GRADIENT_NOISE = 1e-26  # as a movement, relative to the objective
cdef double LOOSE_TOL = 1e-7, LONG_ROUND = 3e5  # nanoseconds
cdef int PATIENCE = 3  # rounds without progress


cpdef double pass_cost(double rows, double entries, bint is_sparse) noexcept nogil:
    """The nanoseconds of one core for the objective and the gradient."""
    return rows * NS_PER_ROW + entries * (NS_PER_SPARSE_ENTRY if is_sparse else NS_PER_DENSE_ENTRY)


cpdef double factor_cost(double count) noexcept nogil:
    return count * count * (NS_PER_FACTOR_TERM * count / 6 + 2)


cdef double sum_of(const double* values, Py_ssize_t count) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t k
    for k in range(count // 2):
        even += values[2 * k]
        odd += values[2 * k + 1]
    return even + odd + (values[count - 1] if count % 2 else 0)


cdef class GramIteration(NewtonIteration):
    """`samples` is the transpose of a sparse A, or None.

    `find_gram(team, weights)` is [A 1]ᵀ diag(weights) [A 1], or None after a stop.
    """

    def __init__(self, Loss loss, Penalty penalty, x, settings, Matrix samples, find_gram):
        cdef Py_ssize_t j
        self.rows = RowObjective(loss, penalty, x, settings.team, samples)
        super().__init__(loss, penalty, x, settings, self.rows)
        self.samples, self.find_gram = samples, find_gram
        self.storage, self.selection = Arena(), Arena()
        self.descent = GramDescent(self.penalty, settings.team)
        self.hessian = HeldHessian(settings.team, settings.seed)
        self.hessian.matrix = &loss.columns
        if samples is not None:
            self.hessian.cross.samples = &samples.columns
        self.curvatures = self.storage.doubles(loss.columns.n_rows)
        self.is_chosen = <bint*>self.storage.take(loss.size, sizeof(bint))
        for j in range(loss.size):
            self.is_chosen[j] = False
        self.is_fixed = loss.quadratic and loss.curvature == 1
        self.gap = NewtonGap(
            self.rows, settings.tol, self.descent, None if self.is_fixed else self.hessian
        )
        self.round_cost = NS_PER_ROUND + pass_cost(
            loss.columns.n_rows, loss.matrix.nnz, loss.columns.offsets != NULL
        )
        self.total_weight = loss.columns.n_rows
        if loss.weights != NULL:
            self.total_weight = sum_of(loss.weights, loss.columns.n_rows)
        self.decrement = 1
        self.best_error = self.best_value = INFINITY

    cdef int prepare(self) except -1 nogil:
        NewtonIteration.prepare(self)
        self.survey.reach = INFINITY  # so that nothing is screened
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        NewtonIteration.measure(self, measures)
        self.survey.reach = INFINITY
        return 0

    cdef int find_direction(self, Indices working_set, Sweeps sweeps) except -1 nogil:
        cdef double error = self._error(), value = self.objective.excess()
        cdef double decrement = sqrt(fabs(self.predicted) / value) if value > 0 else 0
        self.gap.columns.count = 0
        self.idle_rounds += 1
        if error < self.best_error / 2 or value < 0.99 * self.best_value:
            self.best_error, self.best_value, self.idle_rounds = error, value, 0
        if self.epochs > 1:
            self.rate, self.decrement = decrement / max(self.decrement, 1e-300), decrement
            self.backtracks += self.backtracked
            if self.backtracked or (decrement < LOCAL_DECREMENT and self.rate > 0.7):
                self.sample_size *= 4
        if self.idle_rounds >= PATIENCE:
            self.sample_size = INFINITY
            if self.idle_rounds % 2 == 0:
                return NewtonIteration.find_direction(self, working_set, sweeps)
        return self._take_step(working_set, sweeps)

    cdef int _take_step(self, Indices working_set, Sweeps sweeps) except -1 nogil:
        self._choose_columns(working_set)
        if not self.is_fixed:
            self._hold_hessian()
        elif self.descent.H == NULL:
            self._hold_gram()
        if sweeps.stopping():
            return False
        cdef Py_ssize_t count = self.columns.count
        cdef double movement = self._open_at(self.columns, self.descent.H, self.descent.stride + 1)
        cdef double* gradient = self.arena.doubles(count)
        cdef double shrink = 1e-10 if self.is_fixed else 1e-2 * self._forcing_term()
        copy(gradient, self.gradient, count)
        # The rounding of the gradient has a part in the null space of H, which no step removes.
        cdef double target = GRADIENT_NOISE * self.objective.excess()
        target = max(target, shrink * shrink * movement)
        if self.gap.is_free:  # from 0, so that a refinement is not lost in the rounding of x
            fill(self.inner.x, count, 0)
            self.descent.most_runs = 5  # with no kinks, more would only chase rounding
            self.descent.minimize(count, self.inner.x, gradient, target)
            self.hessian.matrix.simd.dense_axpy(count, 1, self.center, self.inner.x)
        else:
            self.descent.minimize(count, self.inner.x, gradient, max(target, self.inner.noise))
        if self.gap.is_free or self._gap_saves_rounds():
            self.gap.columns = self.columns
        return True

    cdef bint _gap_saves_rounds(self) noexcept nogil:
        """Elsewhere the slopes remain the dual point, with which anyone can check x at once."""
        return (
            not self.is_fixed and self.penalty.factor == 1 and self.tol >= LOOSE_TOL
            and self.round_cost > max(LONG_ROUND, factor_cost(self.columns.count) / 2)
        )

    cdef double _open_at(
        self, Indices columns, const double* diagonal, Py_ssize_t step
    ) except -1 nogil:
        """Starts the subproblem, and returns the movement of a forward-backward step on it."""
        cdef const double* whole = self.rows.find_gradient()
        cdef double move, length, movement = 0
        cdef Py_ssize_t k
        self.open_subproblem(columns, diagonal, step)
        self.gradient = self.arena.doubles(columns.count)
        for k in range(columns.count):
            self.gradient[k], length = whole[index_at(columns, k)], self.inner.steps[k]
            move = self.center[k] - self.penalty.prox_at(
                k, self.center[k] - length * self.gradient[k], length
            )
            movement += move * move / length
        return movement

    # The first length

    cdef double first_length(self) except -1 nogil:
        """Far from the optimum the curvature changes along the step, so t = 1 may be off by half.

        A search on a sample of the rows finds a better t, and saves whole rounds.
        """
        cdef Py_ssize_t i, k, n_rows = self.hessian.matrix.n_rows
        cdef Py_ssize_t stride = max(32, n_rows // SEARCHED_ROWS) | 1
        if self.is_fixed or n_rows < SEARCHED_ROWS or self.backtracks > 1 or not (
            -self.predicted > LOCAL_DECREMENT * LOCAL_DECREMENT * self.objective.excess()
        ):
            return 1
        cdef double* d = self.arena.doubles(self.size)
        fill(d, self.size, 0)
        for k in range(self.inner.size):
            d[index_at(self.penalty.coordinates, k)] = self.inner.x[k] - self.center[k]
        if self.rows.rows is None:
            self.rows.multiply(d, NULL, self.curvatures)
        else:
            self.rows.rows.begin(d, d[self.size - 1] if self.objective.loss.intercept else 0, False)
            for i in range(n_rows // stride):
                self.rows.rows.multiply(i * stride, i * stride + 1, NULL, self.curvatures)
        cdef double t = 1, least = self._sampled_change(1, stride)
        cdef double trial = self._sampled_change(GROWTH, stride), factor = GROWTH
        if not trial < least:
            trial, factor = self._sampled_change(1 / GROWTH, stride), 1 / GROWTH
        while trial < least and 0.1 < t < 3:
            t, least = t * factor, trial
            trial = self._sampled_change(t * factor, stride)
        return t

    cdef double _sampled_change(self, double t, Py_ssize_t stride) noexcept nogil:
        """F(x + t d), up to a constant. The sample estimates only what is beyond the first order.

        `curvatures` holds A d in its rows.
        """
        cdef const Cache* cache = &self.objective.cache
        cdef Py_ssize_t i, k
        cdef double move, total = 0
        for k in range(self.hessian.matrix.n_rows // stride):
            i, move = k * stride, t * self.curvatures[k * stride]
            total -= move * cache.slope[i]
            total += weight_of(self.objective.loss.weights, i) * self.objective.loss.row_value(
                i, cache.product[i] + move
            )
        total *= stride
        for k in range(self.inner.size):
            total += t * self.gradient[k] * (self.inner.x[k] - self.center[k])
            total += self.penalty.value_at(k, self.point_at(k, t))
        return total

    # The columns

    cdef int _choose_columns(self, Indices working_set) except -1 nogil:
        """Keeps them if they hold the working set. Else takes more, those nearest to their
        thresholds; or all, if that costs little more.

        A working set that has left out columns over their thresholds will grow, and gets ample
        room. A Hessian is renewed anyway, so it may also shrink.
        """
        cdef Py_ssize_t j, k, count = 0, missing = 0, size = self.size
        cdef const Coordinate* coordinate
        for k in range(working_set.count):
            missing += not self.is_chosen[index_at(working_set, k)]
        cdef Py_ssize_t wanted = max(2 * working_set.count, LEAST_COLUMNS)
        cdef double margin = 4
        for j in range(size):
            coordinate = &self.survey.live[j]
            count += self.objective.x[j] != 0 or fabs(coordinate.gradient) > coordinate.radius
        if count <= working_set.count:
            wanted, margin = working_set.count * 5 // 4 + SPARE_COLUMNS, 1.5
        if missing == 0 and self.columns.count > 0 and (
            self.is_fixed or self.columns.count < 2 * wanted
        ):
            return 0
        count = 0
        wanted = min(wanted, size)
        self.selection.rewind()
        cdef Py_ssize_t* items = self.selection.indices(size)
        cdef Ranked* ranks = <Ranked*>self.selection.take(size, sizeof(Ranked))
        for j in range(size):
            coordinate, self.is_chosen[j] = &self.survey.live[j], False
            ranks[j] = Ranked(
                (coordinate.radius - fabs(coordinate.gradient)) / max(coordinate.norm, 1e-150), j
            )
        for k in range(working_set.count):
            ranks[index_at(working_set, k)].key = -INFINITY
        select_ranked(ranks, size, wanted)
        for k in range(wanted):
            self.is_chosen[ranks[k].index] = True
        for j in range(size):
            items[count] = j
            count += self.is_chosen[j]
        self.columns = indices_of(items, count)
        if self.gram is not None or self._cost_of(indices_of(NULL, size)) < (
            margin * (self._cost_of(self.columns) + self.round_cost / 2)
        ):
            self.columns = indices_of(NULL, size)
            for j in range(size):
                self.is_chosen[j] = True
        self.descent.use(NULL, 0)
        return 0

    cdef double _row_cost(self, Indices columns) noexcept nogil:
        cdef double entries = 0
        cdef Py_ssize_t k
        for k in range(columns.count):
            entries += count_of(self.hessian.matrix, index_at(columns, k))
        return row_cost(columns.count, entries / self.hessian.matrix.n_rows)

    cdef double _cost_of(self, Indices columns) noexcept nogil:
        return self.hessian.matrix.n_rows * self._row_cost(columns) + factor_cost(columns.count)

    # The matrix

    cdef int _hold_gram(self) except -1 nogil:
        cdef Py_ssize_t count = self.columns.count
        cdef double* H
        self.descent.forget()
        if count < self.size:
            H = self.selection.doubles(count * count)
            self.hessian.cross.compute(
                self.hessian.matrix, self.columns, self.objective.loss.weights, H, count
            )
            self.descent.use(H, count)
            return 0
        with gil:
            if self.gram is None:
                self.gram = self.find_gram(self.objective.team, self.objective.loss.weight_array)
            self.descent.use(<const double*>address(self.gram), self.hessian.matrix.n_stored + 1)
        return 0

    cdef int _hold_hessian(self) except -1 nogil:
        """Renews H, unless the rounds that this would save cost less."""
        cdef Py_ssize_t count = self.columns.count
        cdef double total = self._find_curvatures(), per_row = self._row_cost(self.columns)
        cdef double threshold = 0, slack = 1e-3
        if self.descent.H == NULL:
            self.hessian.take_columns(self.columns)
        self.sample_size = max(self.sample_size, self._best_sample_size(per_row))
        if 2 * self.sample_size < self.hessian.matrix.n_rows:
            threshold = total / self.sample_size
        self.hessian.compare(self.curvatures, threshold, slack)
        if self._is_good_enough(per_row, threshold) and self._covers_columns(total):
            return 0
        self.hessian.renew()
        if threshold > 0 and not self._covers_columns(total):
            self.sample_size = self.hessian.matrix.n_rows
            self.hessian.compare(self.curvatures, 0, slack)
            self.hessian.renew()
        self.descent.use(self.hessian.H, count)
        self.descent.forget()
        return 0

    cdef bint _is_good_enough(self, double per_row, double threshold) noexcept nogil:
        """Whether H has drifted little, and the rounds that are left cost less than a new H."""
        if not self.hessian.is_held or self.backtracked or self.sample_size == INFINITY:
            return False
        cdef double error = sqrt(self.columns.count / self.sample_size) if threshold > 0 else 0
        cdef double cost = per_row * self.hessian.rows_to_renew() + factor_cost(self.columns.count)
        cdef double rounds = cost / self.round_cost
        if self.decrement < LOCAL_DECREMENT and (
            self.rate > 0.5 or self._digits_left() > -log(self.rate) * (rounds + 2)
        ):
            return False
        # Drift may match the sample's own error, or be 3% for each round that a new H costs.
        return self.hessian.tally.drift <= (
            min(0.3, max(error, 0.03 * rounds)) * self.hessian.tally.weight
        )

    cdef double _digits_left(self) noexcept nogil:
        """The logarithm of the factor by which the steps must still shrink."""
        return log(max(self.decrement / sqrt(max(self.tol, 1e-16)), 3.0))

    cdef double _best_sample_size(self, double per_row) noexcept nogil:
        """At first, what costs half a pass. Later, what minimizes the cost of all that is left."""
        cdef double n = self.columns.count, m = self.hessian.matrix.n_rows
        cdef double size = max(LEAST_ROWS * n, 0.5 * self.round_cost / per_row), best = size
        cdef double rate, cost, least = INFINITY
        cdef double digits = self._digits_left()
        while self.decrement < LOCAL_DECREMENT and size < 2 * m:
            rate = max(sqrt(n / size) if 2 * size < m else 0, self.decrement / 4, 1e-3)
            cost = min(size, m) * per_row - self.round_cost * digits / log(rate)
            if cost < least:
                best, least = size, cost
            size *= 2
        return best

    cdef bint _covers_columns(self, double total) noexcept nogil:
        """Whether no diagonal entry is far below what the mean curvature would give it.

        One is, where a sample has missed the few rows of a column, or where they have no curvature.
        """
        cdef Py_ssize_t k, count = self.columns.count
        cdef double norm, share = total / (self.objective.curvature * self.total_weight)
        for k in range(count):
            norm = self.survey.live[index_at(self.columns, k)].norm
            if self.hessian.H[k * count + k] < 0.1 * share * norm * norm:
                return False
        return True

    cdef double _find_curvatures(self) noexcept nogil:
        """Returns their sum."""
        self.objective.team.run(<Task>self._curve_rows, <void*>self, self.objective.row_parts)
        return self.objective.sum_of_parts()

    cdef void _curve_rows(self, int part) noexcept nogil:
        cdef Py_ssize_t n_rows = self.hessian.matrix.n_rows
        cdef Py_ssize_t begin = cut(n_rows, part, self.objective.row_parts)
        cdef Py_ssize_t end = cut(n_rows, part + 1, self.objective.row_parts)
        damped_curvatures(
            self.objective.loss, &self.objective.cache, self._damping(), begin, end, self.curvatures
        )
        self.objective.part_sums[part] = sum_of(self.curvatures + begin, end - begin)
