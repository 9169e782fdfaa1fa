"""Follows the solutions of min F(x) = f(A x) + lam g(x) from one lam to the next.

`_solve` has these steps, on a working set W of columns that only grows:

1. Prediction. x, the gradient and the dual point are extrapolated from the last solutions. For
   the lasso, a line in lam is exact until the support changes; else it is a parabola in
   log lam. The columns that this brings to their threshold join W.
2. A Newton step on W, by the model. Its Hessian is taken anew only once the steps that its age has
   cost add up to the price of a new one. If steps overshoot or gain little, the rest for this lam
   each have a new Hessian and a line search.
3. The gradient on W, from the rows; and from it the duality gap, as if W had all columns.
4. If that is within the tolerance, the sieve finds the other columns that have a term in the gap.
   They join W, and the gap is then that of the whole problem. Otherwise, back to step 2.

Where least squares has the Gram matrix H of all columns, step 3 needs no rows. From an anchor x₀ at
which they were evaluated, the gradient is g₀ + H (x − x₀). Its entry j is off by at most γ ‖a_j‖ R,
and the loss by γ R², for γ = (4 + √m) ε and R = ‖r₀‖ + Σ ‖a_k‖ |x_k − x₀_k|. The gap includes these
errors. Once they are not far under the tolerance, the rows are evaluated again.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.stdlib cimport free
from libc.string cimport memcpy

from tmacpy._native.memory cimport Arena, address, copy, fill, resized
from tmacpy._native.primitives cimport clock_seconds
from tmacpy.linalg.interface cimport Indices, Simd, column_cost, column_dot, indices_of
from tmacpy.operators.interface cimport Loss
from tmacpy.schemes._path.models cimport ColumnModel, GramModel, Model
from tmacpy.schemes._path.penalty cimport Term, WorkingPenalty, dual_radius_of
from tmacpy.schemes._path.rows cimport Rows
from tmacpy.schemes._path.secants cimport Secants
from tmacpy.schemes._path.sieve cimport Candidate, Sieve
from tmacpy.schemes._path.working_gap cimport Point, WorkingGap
from tmacpy.schemes.interface cimport step_for

import numpy as np

from tmacpy.operators import SquaredHingeLoss
from tmacpy.schemes._path.group_models import GroupColumnModel, GroupGramModel
from tmacpy.schemes._path.working_group_penalty import WorkingGroupGap, WorkingGroupPenalty

POINT = np.dtype([
    ("epochs", np.int64),
    ("seconds", np.float64),
    ("objective", np.float64),
    ("gap", np.float64),
    ("residual", np.float64),
    ("nonzeros", np.int64),
    ("intercept", np.float64),
    ("plan", np.int64),
])
PLANS = "path-gram", "path-growing-gram", "path-columns"

cdef double LONGEST_STEP = 0.5  # a lam under this part of the last is reached by way of others
cdef double LONGEST_EXTRAPOLATION = 2.5  # in steps between earlier lams
cdef double ROUGH_GAP = 1e-2  # to which those are solved
cdef double FORCING = 0.02  # of the gap, what a step by an inexact model aims at
cdef double FIRST_FORCING = 0.3  # the same from a prediction, of the gap that the last one left
cdef double LEAST_FORCING = 0.003, LARGEST_FORCING = 0.3  # the same, of the gradient mapping
cdef double DAMPING = 0.1, USELESS_GAP = 0.5
cdef double FORESIGHT = 0.98  # of its threshold, the predicted gradient at which a column joins
cdef double TIGHTEST_TARGETS = 1e-12, LOOSEST_TARGETS = 300
cdef double TOLERATED_RISE = 1e-12
cdef int MOST_SHORTENINGS = 30
cdef int MOST_EPOCHS = 40, MOST_IDLE_EPOCHS = 8, LEAST_INTAKE = 64
# A Gram matrix gives way to columns once it has this many entries for each of theirs.
cdef double DENSE_GRAM_RATIO = 3, SPARSE_GRAM_RATIO = 8
cdef Py_ssize_t LARGEST_GRAM = 4000
cdef double NS_PER_DENSE_ENTRY = 0.15, NS_PER_SPARSE_ENTRY = 0.5, NS_PER_ROW = 6
# A single fit under an ℓ2 penalty costs about so many passes, and so many more entries to set up.
cdef double PASSES_OF_A_FIT = 50, ENTRIES_OF_A_FIT = 2e6


cdef enum:
    MEMORY = 3  # solutions


cdef struct Record:  # as POINT
    long long epochs
    double seconds, objective, gap, residual
    long long nonzeros
    double intercept
    long long plan


cdef struct Solution:
    double lam
    Point point
    double* dual


cdef class Follower:
    """`penalty` is g, which is 0 at 0. W starts with the columns that have no threshold.
    Where g has groups, so has the sieve, and W holds them one after another.

    Without a sieve it starts with all. `gram` may then hold the matrix [A 1]ᵀ diag(w) [A 1] of a
    quadratic loss, and the ‖a_j‖ that bound its rounding.
    """

    cdef Rows rows
    cdef Loss loss
    cdef bint has_flat_rows, has_groups
    cdef WorkingPenalty penalty  # lam g on W
    cdef Sieve sieve
    cdef Model model
    cdef bint has_columns  # whether that is a ColumnModel
    cdef WorkingGap certificate
    cdef Secants secants
    cdef Arena arena
    # W, and what is known of its columns.
    cdef Py_ssize_t* columns
    cdef Py_ssize_t count, entries, nnz  # the last, of all columns
    cdef Py_ssize_t constant  # the place of the intercept
    cdef double* norms
    cdef Point now, start  # `start` is where the last step began
    cdef double* scaled  # its gradient, over the stiffness
    cdef double promised  # the curvature dᵀH d that the model gave it
    cdef Solution past[MEMORY]  # the latest first
    cdef int n_past, memory
    cdef bint is_piecewise_linear  # at least nearly: a quadratic loss with an ℓ1 term
    cdef double* predicted_dual
    # With the Gram matrix of all columns.
    cdef object gram_arrays
    cdef const double* gram
    cdef Point anchor
    cdef double anchor_value, error  # the loss there; γ R
    # The solve in progress.
    cdef double lam, tol, objective, gap
    cdef double noise  # the movement that rounding can cause
    cdef const double* guess  # or NULL
    cdef int epochs
    cdef bint is_careful  # whether steps have a new Hessian and a line search
    cdef bint is_last_step  # whether it aimed at the tolerance
    cdef bint has_started, has_left_out  # the latter, a column over its threshold
    # What earlier solves have shown.
    cdef double stiffness  # the true curvature over the model's
    cdef double wasted  # nanoseconds of steps that a new model would have saved
    cdef double first_gap  # after the prediction's step
    cdef double caution  # a factor on the sweeps' targets
    # The nonzeros of the solutions of this call.
    cdef readonly Py_ssize_t solved
    cdef double* found_values
    cdef Py_ssize_t* found_columns
    cdef Py_ssize_t n_found, room

    def __init__(self, Rows rows not None, penalty, Sieve sieve, gram):
        cdef Py_ssize_t j, n = rows.loss.columns.n_stored
        self.rows, self.loss, self.sieve = rows, rows.loss, sieve
        self.arena, self.nnz = Arena(), rows.loss.matrix.nnz + 10 * n
        self.has_flat_rows = isinstance(self.loss, SquaredHingeLoss) and sieve is not None
        self.has_groups = not penalty.is_separable
        self.penalty = (WorkingGroupPenalty if self.has_groups else WorkingPenalty)(penalty, n + 1)
        self.certificate = (WorkingGroupGap if self.has_groups else WorkingGap)(rows, self.penalty)
        self.secants = Secants(self.penalty)
        first = self.penalty.first_columns(n, sieve is None)
        if gram is not None and self.has_groups:
            order = np.append(first, n)
            gram = gram[0].take(order, 0).take(order, 1), gram[1][order]
        kind = GroupGramModel if self.has_groups else GramModel
        self.model = kind(rows, self.penalty, gram and gram[0])
        self.columns, self.norms = self.arena.indices(n + 1), self.arena.doubles(n + 1)
        self.now, self.start, self.anchor = self._point(), self._point(), self._point()
        self.scaled, self.predicted_dual = self.arena.doubles(n + 1), self.arena.doubles(rows.count)
        self.memory = MEMORY
        for j in range(self.memory):
            self.past[j] = Solution(0, self._point(), self.arena.doubles(rows.count))
        self.stiffness = self.caution = self.first_gap = 1
        if gram is not None:
            self.gram_arrays, self.gram = gram, <const double*>address(gram[0])
            copy(self.norms, <const double*>address(gram[1]), n + 1)
        for j in first:
            self._add(j)
        self.constant = self.count
        if self.loss.intercept:
            self._add(n)
        if sieve is None and gram is None:  # in one pass, also where A is stored by rows
            rows.products.square(
                &self.loss.columns, self._working_set(), self.loss.weights, self.norms
            )
            for j in range(self.count):
                self.norms[j] = sqrt(self.loss._typical_curvature() * self.norms[j])

    def __dealloc__(self):
        free(self.found_values)
        free(self.found_columns)

    cdef Point _point(self) except *:
        return Point(self.arena.doubles(self.loss.size), self.arena.doubles(self.loss.size))

    def follow(self, lams, double tol, guesses=None):
        """Solves for the lams in turn, up to one that fails or is too slow, or a stop.

        Without a sieve, `guesses` may have a row of x and the intercept for each lam, which then
        stands for the prediction. Returns a POINT for each solved lam, and the values and columns
        of their nonzeros, lam after lam.
        """
        points = np.empty(len(lams), POINT)
        cdef Record* records = <Record*>address(points)
        cdef const double* grid = <const double*>address(lams)
        cdef Py_ssize_t done = 0, count = len(lams)
        cdef const double* rows = <const double*>address(guesses)
        cdef double started
        self.n_found = 0
        with nogil:
            while done < count and grid[done] > 0 and not self._is_too_slow():
                started = clock_seconds()
                self.guess = rows + done * (self.loss.columns.n_stored + 1) if rows else NULL
                if not self._reach(grid[done], grid[min(done + 1, count - 1)], tol):
                    break
                self._record(&records[done], clock_seconds() - started)
                done = self.solved = done + 1
        values, columns = np.empty(self.n_found), np.empty(self.n_found, np.intp)
        if self.n_found:
            memcpy(address(values), self.found_values, self.n_found * sizeof(double))
            memcpy(address(columns), self.found_columns, self.n_found * sizeof(Py_ssize_t))
        return points[:done], values, columns

    def point(self):
        """The current x, without the intercept."""
        x = np.zeros(self.loss.size)
        cdef double* entries = <double*>address(x)
        cdef Py_ssize_t k
        for k in range(self.count):
            entries[self.columns[k]] = self.now.x[k]
        return x[: self.loss.columns.n_stored]

    cdef int _record(self, Record* record, double seconds) except -1 nogil:
        cdef Py_ssize_t k, first = self.n_found
        if self.room < first + self.count:
            self.room = 2 * (first + self.count)
            self.found_values = <double*>resized(self.found_values, self.room * sizeof(double))
            self.found_columns = <Py_ssize_t*>resized(
                self.found_columns, self.room * sizeof(Py_ssize_t)
            )
        for k in range(self.count):
            if self.now.x[k] != 0 and self.columns[k] < self.loss.columns.n_stored:
                self.found_values[self.n_found] = self.now.x[k]
                self.found_columns[self.n_found] = self.columns[k]
                self.n_found += 1
        record[0] = Record(
            self.epochs, seconds, self.objective, self.gap,
            sqrt(self.certificate.movement / (2 * self.objective)) if self.gap else 0,
            self.n_found - first, self.now.x[self.constant] if self.loss.intercept else 0,
            0 if self.gram != NULL else 1 + self.has_columns,
        )
        return 0

    # The working set

    cdef inline Indices _working_set(self) noexcept nogil:
        return indices_of(self.columns, self.count)

    cdef void _add(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t k = self.count
        cdef double sums[2]
        self.columns[k] = j
        if self.gram == NULL and self.sieve is not None:
            self.loss.columns.simd.column_sums(&self.rows.columns, j, self.loss.weights, sums)
            self.norms[k] = sqrt(self.loss._typical_curvature() * sums[0])
        self.now.x[k] = self.start.x[k] = 0
        for a in range(self.memory):
            self.past[a].point.x[k] = 0
        self.count += 1
        self.entries += column_cost(&self.loss.columns, j)
        self.penalty.place(k, j if j < self.loss.columns.n_stored else -1)

    cdef int _sift(self, double lam, double near) except -1 nogil:
        """Until the next call, only W and the columns that this finds near are read."""
        cdef Py_ssize_t k
        self.sieve.check(self.rows.dual, lam, near)
        for k in range(self.sieve.n_near):
            self.columns[self.count + k] = self.sieve.near[k].index
        return self.rows.use(indices_of(self.columns, self.count + self.sieve.n_near))

    cdef int _admit(self, double lam) except -1 nogil:
        """Takes in the near columns that are over their threshold at lam, and counts them.

        W at most doubles, by those that are furthest over.
        """
        cdef Py_ssize_t k, count = self.sieve.admit(lam, max(self.count, LEAST_INTAKE))
        cdef const Candidate* each
        self.has_left_out = self.sieve.has_left_out
        for k in range(count):
            each = self.sieve.admitted[k]
            self.now.gradient[self.count] = each.gradient
            for a in range(min(self.n_past, self.memory - 1)):  # the oldest has had its use
                self.past[a].point.gradient[self.count] = column_dot(
                    &self.rows.columns, each.index, self.past[a].dual
                )
            self._add(each.index)
        return <int>count

    # From one lam to the next

    cdef int _reach(self, double lam, double next_lam, double tol) except -1 nogil:
        """Returns whether the solution at lam is certified."""
        cdef double between
        self.epochs = self.model.passes = 0
        if not self.has_started and self.guess == NULL:
            self._begin(lam)
        while self.guess == NULL and lam < LONGEST_STEP * LONGEST_STEP * self.past[0].lam:
            between = LONGEST_STEP * self.past[0].lam
            if not self._solve(between, LONGEST_STEP * between, max(tol, ROUGH_GAP)):
                return False
        return self._solve(lam, next_lam, tol)

    cdef int _begin(self, double lam) except -1 nogil:
        """x = 0, with its intercept, stands as the solution at the lam that makes it so."""
        cdef double top, imbalance = INFINITY
        self.has_started = True
        self.penalty.lam = 1
        while True:
            self.rows.move_to(self._working_set(), self.now.x, self.constant)
            if not 0 < fabs(self.rows.positive - self.rows.negative) < imbalance / 2:
                break
            imbalance = fabs(self.rows.positive - self.rows.negative)
        self._read_rows()
        self.rows.measure()
        top = self.penalty.zeroing_lam(self.now.gradient, self.count)
        if self.sieve is not None:
            self._sift(lam, 0.8 * lam)
            top = max(top, self.sieve.zeroing_lam())
        if self.loss.quadratic and top > 0 and not self.has_groups:
            self.is_piecewise_linear, self.memory = True, 2
        self._remember(top if top < INFINITY else 0)
        return 0

    cdef void _remember(self, double lam) noexcept nogil:
        cdef Solution newest = self.past[self.memory - 1]
        cdef int a
        for a in range(self.memory - 1, 0, -1):
            self.past[a] = self.past[a - 1]
        newest.lam = lam
        copy(newest.point.x, self.now.x, self.count)
        copy(newest.point.gradient, self.now.gradient, self.count)
        if self.sieve is not None:
            copy(newest.dual, self.rows.dual, self.rows.count)
        self.past[0] = newest
        self.n_past = min(self.n_past + 1, self.memory)

    cdef int _solve(self, double lam, double next_lam, double tol) except -1 nogil:
        cdef double best = INFINITY
        cdef int idle = 0, first_epoch = self.epochs
        cdef bint looks_near = self.sieve is not None, is_predicted
        cdef Py_ssize_t known
        self.lam, self.tol, self.penalty.lam, self.is_careful = lam, tol, lam, False
        if self.rows.team.stopping():
            return False
        if self.guess != NULL:
            copy(self.now.x, self.guess, self.count)
            self._evaluate()
            self.rows.measure()
        is_predicted = self.guess == NULL and self._predict()
        if is_predicted and self._is_nearly_singular():
            self.is_careful = True
            self._evaluate()
        elif is_predicted:
            self._step(True)
        self.secants.clear(self.count)
        for _ in range(MOST_EPOCHS):
            if self.epochs > first_epoch and not self.is_careful:
                self._evaluate()
            if self.rows.team.stopping():
                return False
            known = self.count
            self.has_left_out = False
            if looks_near:
                self.sieve.check_near(&self.rows.columns, self.rows.dual)
                looks_near = self._admit(lam if self.loss.quadratic else FORESIGHT * lam) > 0
            self._judge(False)
            if self.epochs == first_epoch + 1:
                self.first_gap = self.gap
            if self._is_within_tol():
                looks_near |= self._judge_all_columns(next_lam)
            if self.rows.team.stopping():  # a check may be incomplete
                return False
            if self._is_within_tol():
                if self.gap < tol / 5 and (self.has_columns or self.has_groups or self.caution < 1):
                    self.caution = min(1.5 * self.caution, LOOSEST_TARGETS)  # sweeps were wasted
                self._remember(lam)
                return True
            idle = 0 if self.gap < best / 2 or self.count > known else idle + 1
            best = self.gap if idle == 0 else best
            if idle == MOST_IDLE_EPOCHS or self._is_too_slow() or not self.objective < INFINITY:
                return False
            if self.epochs > first_epoch and self.count == known:
                self._tighten(idle)
            if self.epochs > first_epoch and not self.is_careful:
                self._learn(known, self.epochs - first_epoch + (not is_predicted), idle)
            if not self.is_careful:
                self._step(False)
            elif self._careful_step():
                idle = 0
        return False

    cdef bint _is_too_slow(self) noexcept nogil:
        """As a pure ℓ2 penalty weakens, sweeps slow down far more than the plans of a fit do."""
        return self.sieve is None and (
            self.model.passes > PASSES_OF_A_FIT + ENTRIES_OF_A_FIT / self.nnz
        )

    cdef inline bint _is_within_tol(self) noexcept nogil:
        return self.gap <= self.tol and not self.has_left_out

    cdef int _judge_all_columns(self, double next_lam) except -1 nogil:
        """Step 4: makes the gap exact, and that of the whole problem. Returns whether W grew."""
        if not self.loss.quadratic:
            self._judge(True)
        if self.sieve is None or not self._is_within_tol():
            return False
        self._sift(self.lam, self._near(next_lam))
        if not self._admit(self.lam):
            return False
        self._judge(True)
        return True

    cdef bint _is_nearly_singular(self) noexcept nogil:
        """Whether W is large beside the rows that count, where a loss is flat in the others.

        A stale model may then have no minimum.
        """
        cdef Py_ssize_t i, curved = 0
        if not self.has_flat_rows:
            return False
        for i in range(self.rows.count):
            curved += self.rows.cache.slope[i] != 0
        return 2 * self.count > curved

    cdef double _near(self, double next_lam) noexcept nogil:
        """The lam whose violators are watched: by the strong rule, or lower if they cost little."""
        if 4 * (self.nnz - self.entries) < self.entries:
            return self.lam / 10
        return max(min(2 * next_lam - self.lam, self.lam), self.lam / 2)

    cdef int _predict(self) except -1 nogil:
        """Returns whether a step is due at once; else the rows are still those of x."""
        cdef double shares[MEMORY]
        cdef int count = self._extrapolation(shares), a
        cdef const Simd* simd = self.loss.columns.simd
        if count < 2:
            return False
        fill(self.now.x, self.count, 0)
        fill(self.now.gradient, self.count, 0)
        for a in range(count):
            simd.dense_axpy(self.count, shares[a], self.past[a].point.x, self.now.x)
            simd.dense_axpy(self.count, shares[a], self.past[a].point.gradient, self.now.gradient)
        if self.sieve is not None and self.sieve.n_near:
            fill(self.predicted_dual, self.rows.count, 0)
            for a in range(count):
                simd.dense_axpy(self.rows.count, shares[a], self.past[a].dual, self.predicted_dual)
            self.sieve.check_near(&self.rows.columns, self.predicted_dual)
            self._admit(FORESIGHT * self.lam)
        return True

    cdef int _extrapolation(self, double* shares) noexcept nogil:
        """Lagrange's weights for as many of the last solutions as lead up to lam; their count."""
        cdef double places[MEMORY]
        cdef double here = self.lam if self.is_piecewise_linear else log(self.lam), ratio
        cdef int a, b, count = 0
        while count < min(self.n_past, self.memory) and self.past[count].lam > 0:
            places[count] = self.past[count].lam
            if not self.is_piecewise_linear:
                places[count] = log(places[count])
            if count:
                ratio = (here - places[0]) / (places[count - 1] - places[count])
                if not 0 < ratio <= LONGEST_EXTRAPOLATION:
                    break
            count += 1
        for a in range(count):
            shares[a] = 1
            for b in range(count):
                if b != a:
                    shares[a] *= (here - places[b]) / (places[a] - places[b])
        return count

    # Steps

    cdef int _step(self, bint is_predicted) except -1 nogil:
        """A Newton step from a prediction, or else from a point that has been judged."""
        cdef Py_ssize_t k, count = self.count
        cdef double ratio = SPARSE_GRAM_RATIO if self.loss.columns.offsets else DENSE_GRAM_RATIO
        cdef double gap = self.first_gap if is_predicted else self.gap
        cdef double forcing = FIRST_FORCING if is_predicted else FORCING
        cdef double goal = self.tol / 3, scale = self.stiffness, least
        cdef bint is_large = count > LARGEST_GRAM or count * count > ratio * self.entries
        if is_large and self.gram == NULL and not self.has_columns:
            self.has_columns = True
            with gil:
                kind = GroupColumnModel if self.has_groups else ColumnModel
                self.model = kind(self.rows, self.penalty)
        self.is_last_step = self.loss.quadratic or forcing * gap <= goal
        if not self.loss.quadratic:
            goal = max(goal, forcing * gap)
            self.model.damping = DAMPING * min(gap, 1.0)
        if self.model.is_stale:
            self.wasted = 0
            self.stiffness = scale = 1
        cdef double target = self._target(goal)
        if not is_predicted:
            target = min(target, LARGEST_FORCING * LARGEST_FORCING * self.certificate.movement)
            if not self.loss.quadratic:
                least = LEAST_FORCING * LEAST_FORCING * min(self.caution, 1.0)
                target = max(target, least * self.certificate.movement)
        target = max(target, self.noise)
        copy(self.start.x, self.now.x, count)
        for k in range(count):
            self.start.gradient[k] = self.now.gradient[k]
            self.scaled[k] = self.now.gradient[k] / scale
        self.penalty.lam = self.lam / scale
        self.promised = scale * self.model.step(
            self._working_set(), self.now.x, self.scaled, target / scale
        )
        self.penalty.lam = self.lam
        self.epochs += 1
        return 0

    cdef int _careful_step(self) except -1 nogil:
        """A step that lowers F, with the rows evaluated at its end. Returns whether F fell much."""
        cdef double before = self._value()
        self.model.is_stale = True
        self._step(False)
        self._evaluate()
        for _ in range(MOST_SHORTENINGS):
            if self._value() <= before * (1 + TOLERATED_RISE) or self.rows.team.stopping():
                break
            self._shorten(0.3)
        return self._value() < before * (1 - max(self.tol, TOLERATED_RISE))

    cdef int _shorten(self, double share) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            self.now.x[k] = self.start.x[k] + share * (self.now.x[k] - self.start.x[k])
        return self._evaluate()

    cdef double _value(self) noexcept nogil:
        self.rows.measure()
        return self.rows.value + self.penalty.total(self.now.x, self.count)

    cdef double _target(self, double goal) noexcept nogil:
        """The movement Σ e_j² / ‖a_j‖² at which gradients that are off by e_j give this gap.

        An ℓ1 term has the gap max(e_j / radius_j) · penalty; a curvature c has Σ e_j² / (2 c_j).
        """
        cdef double least_radius = INFINITY, least_curvature = INFINITY, energy = 0
        cdef double step, objective, size = 0, value = self.penalty.total(self.now.x, self.count)
        cdef Term term
        cdef Py_ssize_t k
        for k in range(self.count):
            step = step_for(self.norms[k] * self.norms[k])
            term = self.penalty.lone_term(k)
            if term.curvature > 0:
                least_curvature = min(least_curvature, term.curvature * step)
            elif term.radius > 0:
                least_radius = min(least_radius, term.radius * term.radius * step)
            if self.now.x[k] != 0:
                energy += (self.norms[k] * self.now.x[k]) ** 2
                size += 1
        objective = self.rows.value + value
        if least_curvature < INFINITY:
            value = goal * objective * least_curvature
        elif least_radius < INFINITY:
            value = least_radius * (1 + size / 8) * (goal / max(value / objective, 0.01)) ** 2
        else:
            value = goal * goal * objective
        self.noise = 16 * DBL_EPSILON * DBL_EPSILON * (energy + objective)
        return self.caution * value

    cdef void _tighten(self, int idle) noexcept nogil:
        """After a step that fell short, where the sweeps may be to blame."""
        if idle or (self.is_last_step and self.loss.quadratic):
            self.caution = max(self.caution / 10, TIGHTEST_TARGETS)
        elif self.is_last_step and (self.caution > 1 or self.has_columns):
            self.caution = max(self.caution / 3, TIGHTEST_TARGETS)

    cdef int _learn(self, Py_ssize_t known, int epochs, int idle) except -1 nogil:
        """Compares the last step, in the first `known` columns, with what the model promised."""
        cdef double step, found = 0, promised = self.promised
        cdef Py_ssize_t k
        if self.loss.quadratic:
            return 0
        if epochs == 1 and self.gap > USELESS_GAP:  # back to the last solution
            copy(self.now.x, self.past[0].point.x, self.count)
            self._evaluate()
            self._judge(False)
            self.is_careful = True
        self.is_careful |= idle > 1
        if self.is_careful:
            return 0
        for k in range(known):
            step = self.now.x[k] - self.start.x[k]
            found += step * (self.now.gradient[k] - self.start.gradient[k])
        if epochs > 1:
            self.wasted += NS_PER_ROW * self.rows.count + 2 * self.entries * (
                NS_PER_SPARSE_ENTRY if self.loss.columns.offsets else NS_PER_DENSE_ENTRY
            )
        cdef double price = self.model.renewal_cost(self.count, self.entries)
        if self.has_columns and epochs == 1:
            price = 0
        if self.wasted >= (price if epochs == 1 else 2 * price):
            self.model.is_stale = True
        # The first step began at a prediction, whose gradient is too rough for a secant.
        if epochs == 1 or not (found > 0 and promised > 0):
            return self.secants.clear(self.count)
        if found > 3 * promised:  # so far past the minimum that the secant is no guide
            self.is_careful = True
            return self._shorten(max(promised / found, 0.1))
        self.stiffness *= sqrt(max(found / promised, 0.25))
        if known < self.count or self.secants.size < self.count:
            return self.secants.clear(self.count)
        return self.secants.improve(
            self.now.x, self.now.gradient, self.start.x, self.start.gradient
        )

    # The gradient and the gap

    cdef int _evaluate(self) except -1 nogil:
        if self.gram == NULL or not self._read_gram():
            self.rows.move_to(self._working_set(), self.now.x, self.constant)
            self._read_rows()
        return 0

    cdef int _read_rows(self) except -1 nogil:
        self.rows.products.multiply_transposed(
            &self.rows.columns, self._working_set(), self.rows.dual, self.now.gradient
        )
        if self.loss.intercept:
            self.now.gradient[self.constant] = 0
        self.error = 0
        if self.loss.quadratic:
            self.rows.measure()
        if self.gram != NULL:
            copy(self.anchor.x, self.now.x, self.count)
            copy(self.anchor.gradient, self.now.gradient, self.count)
            self.anchor_value = self.rows.value
        return 0

    cdef bint _read_gram(self) noexcept nogil:
        """The gradient and the loss from the anchor. Returns whether they are accurate enough."""
        cdef Py_ssize_t k, count = self.count, stride = self.loss.columns.n_stored + 1
        cdef double* gradient = self.now.gradient
        cdef double change, radius, value = self.anchor_value, reach = sqrt(2 * self.anchor_value)
        cdef double penalty, worst = 0
        copy(gradient, self.anchor.gradient, count)
        for k in range(count):
            change = self.now.x[k] - self.anchor.x[k]
            if k == self.constant:  # which is last, and takes its best value
                change = -gradient[k] / self.gram[k * stride + k]
                self.now.x[k] = self.anchor.x[k] + change
            if change != 0:
                self.loss.columns.simd.dense_axpy(count, change, self.gram + k * stride, gradient)
        for k in range(count):
            change = self.now.x[k] - self.anchor.x[k]
            value += change * (self.anchor.gradient[k] + gradient[k]) / 2
            reach += self.norms[k] * fabs(change)
            if self.now.x[k] != 0:
                if (radius := dual_radius_of(self.penalty.lone_term(k))) > 0:
                    worst = max(worst, self.norms[k] / radius)
        penalty = self.penalty.total(self.now.x, count)
        self.error = DBL_EPSILON * (4 + sqrt(self.rows.count)) * reach
        self.rows.value = value
        self.rows.shrink_positive = self.rows.shrink_negative = 1
        return self.error * (3 * reach + worst * penalty) <= min(self.tol, 1e-6) / 20 * (
            value + penalty
        )

    cdef int _judge(self, bint exactly) except -1 nogil:
        """Sets the objective and the gap. Unless `exactly`, the rows' parts may be guesses."""
        self.certificate.slack = INFINITY
        if exactly and not self.loss.quadratic:
            self.rows.measure()
            self.certificate.slack = self.tol / 4 * self.rows.value
        cdef double gap = fabs(self.certificate.at(self.now, self.count, self.norms, self.error))
        # The loss is off by at most γ R² = error² / γ.
        gap += 3 * self.error * self.error / (DBL_EPSILON * (4 + sqrt(self.rows.count)))
        self.objective = self.rows.value + self.certificate.penalty_value
        self.gap = 0 if gap == 0 else gap / self.objective if gap < self.objective else 1
        if not self.objective < INFINITY:
            self.gap = 1
        return 0
