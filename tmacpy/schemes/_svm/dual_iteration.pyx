"""Coordinate steps on the dual. They keep x = Aᵀβ / v, so a step is one dot and one axpy.

Accelerated, an epoch is a run of sweeps, until they foretell a gap within the tolerance. Between
two sweeps:

1. If the sweeps still to come would cost more than the `finish`, it takes over. Only if its
   points stay far worse than x = 0, as where one sample dwarfs the rest, do sweeps start afresh.
2. If a few samples made most of the movement, as near duplicates do, they get sweeps of their own.
3. Samples that rest at a bound, clear of the margin, sit out for a while.
4. The multiplier of Σβ = 0 moves.
5. Once sweeps have proved slow, β and x are extrapolated, with Nesterov's momentum.

Otherwise an epoch is one plain sweep, and the multiplier moves before each check.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, isnan, log
from libc.stdint cimport int64_t, uint64_t

from tmacpy._native.memory cimport Arena, address, copy, fill
from tmacpy._native.primitives cimport random_stream, random_uniform
from tmacpy._native.ranking cimport Ranked, select_ranked
from tmacpy._native.team cimport Task, Team, cut
from tmacpy.linalg.interface cimport Indices, column_cost, column_dot, index_at, indices_of
from tmacpy.schemes._composite.composite_iteration cimport ProxGradientUpdate
from tmacpy.schemes._composite.nonexpansive_steps cimport shorten_steps
from tmacpy.schemes._svm.dual_gap cimport DualGap
from tmacpy.schemes._svm.loss_conjugates cimport LossConjugate
from tmacpy.schemes._svm.sample_space cimport DualQuadratic
from tmacpy.schemes.interface cimport (
    Coordinate,
    Iteration,
    Measures,
    OuterStep,
    Survey,
    Sweeps,
    step_for,
)

import numpy as np

cdef int MOST_SWEEPS = 30  # in an epoch, counted by their work
cdef int MOST_EPOCHS = 100  # of sweeps, however short they are
cdef int MOST_LOST_EPOCHS = 20  # of the finish, in a row
cdef Py_ssize_t BLOCK = 32  # samples, within which a step can look ahead
cdef double STALE_X = 10_000  # sweeps, after which x is computed afresh
cdef double CLEAR = 5  # typical moves of a score, beyond which a sample sits out
# Falls of the movement after which such samples get a sweep, and after which all get a check.
cdef double RECALL = 3e-3, STALE_SET = 1e-6
cdef double SLOW = 0.3, VERY_SLOW = 0.5  # a sweep's movement over that of the one before
cdef Py_ssize_t FEW = 50  # one sample in so many
cdef double LARGEST_MOMENTUM = 0.85
cdef int PATIENCE = 3  # like moves of the multiplier, after which ρ grows
cdef double GROWTH = 4
cdef double NS_PER_DENSE_ENTRY = 0.3, NS_PER_SPARSE_ENTRY = 1.5, NS_PER_SAMPLE = 40


cdef class DualIteration(Iteration):
    """`solution` is x, and then c if there is one. It need not match `beta` at the start."""

    cdef DualQuadratic quadratic
    cdef LossConjugate conjugate
    cdef ProxGradientUpdate inner
    cdef DualGap gap
    cdef Arena arena
    cdef Survey samples
    cdef object beta, scores, finish
    cdef double* x
    cdef double* c  # only where ρ is not 0
    cdef double* slack  # 0 for a sample at a bound
    cdef double* before  # β before the last sweep
    cdef uint64_t generator
    cdef double* last_beta
    cdef double* last_x
    cdef int momentum_age
    cdef Py_ssize_t* active
    cdef Py_ssize_t* movers
    cdef Ranked* ranking
    cdef public bint nonexpansive, shuffles, shrinks
    cdef bint is_guess, is_finishing
    cdef double multiplier  # c'
    cdef double c_of_sweeps  # while a check has put another in its place; else NaN
    cdef int parts, epochs, lost_epochs
    cdef double last_shift
    cdef int repeats  # of that move of the multiplier
    cdef double spent, finish_cost  # in nanoseconds

    def __init__(
        self, DualQuadratic quadratic not None, LossConjugate conjugate not None, beta, solution,
        double unit, settings, finish,
    ):
        cdef Py_ssize_t m = quadratic.size
        self.quadratic, self.conjugate, self.arena = quadratic, conjugate, Arena()
        self.beta, self.solution, self.scores = beta, solution, np.zeros(m)
        self.x, quadratic.scores = <double*>address(solution), <double*>address(self.scores)
        self.c, self.c_of_sweeps = self.x + quadratic.columns.n_rows, NAN
        self.parts = 8 * (<Team>settings.team).parts_for(quadratic.matrix.nnz) - 7
        self.size, self.descends = m, True
        self.finish, self.has_model, self.movable = finish, finish is not None, finish is None

        self.update = self.inner = ProxGradientUpdate(quadratic, conjugate)
        self.inner.x, self.inner.steps = <double*>address(beta), self.arena.doubles(m)
        self.inner.cache.product = self.inner.cache.slope = self.x
        self.inner.cache_size = len(solution)
        self.inner.at_once = settings.block_size is not None
        self.finish_cost = finish.cost if self.has_model else INFINITY
        squares = quadratic.space.squared_norms(settings.team)
        if not np.isfinite(squares.sum()):
            raise ValueError("a weighted row of A overflows double precision; rescale the data")
        if len(solution) > quadratic.columns.n_rows:
            self._choose_rho(squares, settings.team)

        self.gap = DualGap(quadratic, conjugate, solution, beta, unit, settings)
        self.attach(self.gap)
        self.slack, self.before = self.arena.doubles(m), self.arena.doubles(m)
        self.active, self.movers = self.arena.indices(m), self.arena.indices(m)
        self.generator = random_stream(settings.seed, 0)
        self.ranking = <Ranked*>self.arena.take(m, sizeof(Ranked))
        self.samples = Survey(
            <Coordinate*>self.arena.take(m, sizeof(Coordinate)), m, 1, NAN, m, self.slack
        )
        self.survey = &self.samples

    cdef int _choose_rho(self, squares, team) except -1:
        """A move of the multiplier is at most ρ Σ C_i, which must reach 1. Its error falls by the
        factor 1 + ρ 1ᵀ(K + ∇²g)⁻¹1, for the kernel K. But a ρ far above the mean of K slows sweeps.
        """
        least = 1 / (self.conjugate.costs.sum() or 1)
        if self.has_model:
            self.quadratic.rho = 2 * least + 0.7 * self.quadratic.space.squared_mean(team)
        else:
            self.quadratic.rho = max(100 * least, squares.mean())
            self.outer_step = MultiplierStep()
        return 0

    def begin(self, bint is_cold):
        """A cold start has x = 0 and β = 0. Any other has only a guess of β."""
        self.gap.is_zero, self.is_guess = is_cold, not is_cold
        self.gap.sweeps = 0 if is_cold else INFINITY

    cdef int prepare(self) except -1 nogil:
        self.inner.at_once &= self.nonexpansive
        if self.shuffles:
            self.inner.grain = min(self.size // 128 + 1, BLOCK)
        self._set_steps()
        return Iteration.prepare(self)

    cdef int _set_steps(self) except -1 nogil:
        cdef double* steps = self.inner.steps
        cdef Py_ssize_t i
        for i in range(self.size):
            steps[i] = step_for(self.quadratic.lipschitz_at(i))
        if self.nonexpansive:
            shorten_steps(self.quadratic, steps, self.size, self.gap.team)
            for i in range(self.size):
                steps[i] = 1 / (1 / steps[i] + self.size * self.quadratic.rho)
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        """A working set takes the samples whose scores are near or past the margin."""
        cdef Py_ssize_t i
        cdef double clearance
        self._take_scores()
        Iteration.measure(self, measures)
        for i in range(self.size):
            clearance = self.conjugate.clearance(i, self.quadratic.scores[i], self.inner.x[i])
            self.slack[i] = clearance < 0
            self.samples.live[i] = Coordinate(i, 1, 1, max(0.0, 1 - clearance))
        self.inner.noise = DBL_EPSILON**2 * self.own_measures.objective / self.gap.unit
        return 0

    cdef int _take_scores(self) except -1 nogil:
        """z ← A x + c. After accelerated sweeps, c is first made the best for x, until the next."""
        cdef double* z = self.quadratic.scores
        cdef Py_ssize_t i
        if not self.gap.is_zero:
            self.gap.team.run(<Task>self._dot_samples, <void*>self, self.parts)
        if not self.quadratic.rho:
            return 0
        if self.has_model and self.conjugate.is_smooth and 0 < self.gap.sweeps < INFINITY:
            self.c_of_sweeps = self.c[0]
            with gil:
                self.c[0] = self.conjugate.search(
                    self.scores, np.ones(self.size), 0, 0, self.c[0], 1e-9
                )
        for i in range(self.size):
            z[i] = self.c[0] + (0 if self.gap.is_zero else z[i])
        return 0

    cdef void _dot_samples(self, int part) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(cut(self.size, part, self.parts), cut(self.size, part + 1, self.parts)):
            self.quadratic.scores[i] = column_dot(&self.quadratic.columns, i, self.x)

    cdef int refresh(self) except -1 nogil:
        """x ← Aᵀβ / v. An extrapolated β may have left its bounds."""
        cdef double* beta = self.inner.x
        cdef Py_ssize_t i
        for i in range(self.size):
            beta[i] = max(self.conjugate.lower[i], min(beta[i], self.conjugate.upper[i]))
        self.gap.products.multiply(
            &self.quadratic.scaled, indices_of(NULL, self.size), beta, self.x
        )
        if self.quadratic.rho and self.movable and not self.is_guess:
            self.c[0] = self.multiplier + self.quadratic.rho * self._sum()
        self.gap.sweeps, self.momentum_age = 1, 0
        return 0

    cdef int open_round(self, Indices* coordinates) except -1 nogil:
        if not isnan(self.c_of_sweeps):
            self.c[0], self.c_of_sweeps = self.c_of_sweeps, NAN
        if self.is_guess:
            self._take_up_guess()
        elif self.gap.sweeps > STALE_X:
            self.refresh()
        if self.gap.is_zero and self.quadratic.rho:
            self.multiplier = self.c[0]
        self.gap.is_zero = False
        if not self.has_model:
            self.gap.sweeps += STALE_X / 4  # no round has more
        return 0

    cdef int _take_up_guess(self) except -1 nogil:
        """Shrinks β until Aᵀβ / v is nearest to the given x. After a change of lam, that is about
        the last solve's β.
        """
        cdef Py_ssize_t i, n = self.quadratic.columns.n_rows
        cdef double* beta = self.inner.x
        cdef double along = 0
        self.multiplier = self.c[0] if self.quadratic.rho else 0
        for i in range(self.size):
            along += beta[i] * (self.quadratic.scores[i] - self.multiplier)
        self.refresh()
        self.is_guess = False
        cdef double factor = along / max(self.quadratic.inner(self.x, self.x), 1e-300)
        if not factor >= 1:
            factor = factor if factor > 0 else 0
            for i in range(self.size):
                beta[i] *= factor
            for i in range(n):
                self.x[i] *= factor
        if self.quadratic.rho:
            self.multiplier -= self.quadratic.rho * self._sum()  # so that c stays
        return 0

    cdef double _sum(self) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            total += self.inner.x[i]
        return total

    cdef int move_multiplier(self) except -1 nogil:
        """c' ← c. ρ grows where the moves are slow to fall."""
        cdef double total = self._sum(), shift = self.quadratic.rho * total
        cdef double likeness = 0.5 if self.has_model else 0.8
        cdef bint is_alike = shift * self.last_shift > likeness * self.last_shift**2 > 0
        self.repeats, self.last_shift = self.repeats + 1 if is_alike else 0, shift
        if self.repeats >= PATIENCE * (1 if self.has_model else 2) and self.quadratic.rho < 1e200:
            self.quadratic.rho *= GROWTH
            self.repeats = self.momentum_age = 0
            self._set_steps()
        self.multiplier = self.c[0]
        self.c[0] += self.quadratic.rho * total
        return 0

    cdef int solve_subproblem(self, Indices coordinates, Sweeps sweeps) except -1 nogil:
        if self.is_finishing:
            self.lost_epochs = self.lost_epochs + 1 if self._is_worse_than_zero(2) else 0
            if self.lost_epochs == MOST_LOST_EPOCHS:
                self._give_up_finish()
                coordinates = indices_of(NULL, self.size)
        if not self.is_finishing:
            self.open_round(&coordinates)
            self.epochs += 1
            self.is_finishing = self.finish_cost < INFINITY and (
                self.spent > 2 * self.finish_cost or self.epochs > MOST_EPOCHS
            )
        if not self.is_finishing:
            # From so far off, c can swing ever wider between two working sets.
            if self.quadratic.rho and self._is_worse_than_zero(1):
                coordinates = indices_of(NULL, self.size)
            self._sweep(coordinates, sweeps)
        if self.is_finishing and not sweeps.stopping():
            with gil:
                objective = self.own_measures.objective / self.gap.unit
                self.finish.run(self.solution, self.beta, self.scores, objective)
            self.gap.sweeps = INFINITY
        return 0

    cdef bint _is_worse_than_zero(self, double factor) noexcept nogil:
        return self.own_measures.objective > factor * self.gap.unit * self.gap.at_zero

    cdef void _give_up_finish(self) noexcept nogil:
        fill(self.inner.x, self.size, 0)
        fill(self.x, self.inner.cache_size, 0)
        self.is_finishing, self.finish_cost = False, INFINITY
        self.gap.sweeps = self.multiplier = self.momentum_age = 0

    cdef int _sweep(self, Indices coordinates, Sweeps sweeps) except -1 nogil:
        """The gap goes as the movement or, for the hinge, as its square root."""
        cdef Py_ssize_t k
        for k in range(coordinates.count):
            self.active[k] = index_at(coordinates, k)
        cdef Indices active = indices_of(self.active, coordinates.count)
        cdef double power = 1 if self.conjugate.is_smooth else 2
        cdef double movement, of_multiplier, cost, first = 0, target = INFINITY, last = INFINITY
        cdef double rate, rate_before = 0, at_last_recall = 0
        cdef double end = self.spent + MOST_SWEEPS * self._cost(active)
        cdef int count = 0
        while self.spent < end and not sweeps.stopping():
            if self.quadratic.rho:
                self.move_multiplier()
            if active.count == 0:
                break
            if self.momentum_age > 0:
                self._extrapolate()
            copy(self.before, self.inner.x, self.size)
            cost = self._cost(active)
            movement = self._sweep_once(active, cost, sweeps)
            of_multiplier = self.quadratic.rho * self._sum() ** 2 if self.quadratic.rho else 0
            movement += of_multiplier
            rate, last = min(movement / last, 0.999), movement
            count += 1
            if not self.inner.noise < movement < INFINITY:
                self.is_finishing = count == 1 and max(movement, self.finish_cost) < INFINITY
                break
            if count == 1:
                first = movement
                continue
            if movement * rate <= 10 * target:
                target = movement * min(0.8 * self.gap.tol / self._gap_in_sweep(), 1e9) ** power
            if movement * rate <= target:
                break
            if active.count < self.size and movement < STALE_SET * first:
                break
            if count > 2 and self._finish_pays(target / movement, min(rate, rate_before), cost):
                self.is_finishing = True
                return 0
            if count > 2 and rate > SLOW:
                self._sweep_movers(active, movement, cost, sweeps)
            if self.momentum_age == 0 and count > 2 and min(rate, rate_before) > VERY_SLOW:
                self._start_momentum()
            if active.count == coordinates.count:
                at_last_recall = movement
            if movement < RECALL * at_last_recall or of_multiplier > movement / 4:
                active.count = coordinates.count
            elif self.shrinks:
                active.count = self._shrink(active, movement / active.count)
            rate_before = rate
        self.spent += self._cost(indices_of(NULL, self.size))  # the check
        return 0

    cdef double _sweep_once(self, Indices samples, double cost, Sweeps sweeps) except? -1 nogil:
        """The kernel shuffles only blocks, and a fixed order within them is slow."""
        cdef Py_ssize_t* items = <Py_ssize_t*>samples.items
        cdef Py_ssize_t j, k
        if self.shuffles:
            for k in range(1, samples.count):
                j = <Py_ssize_t>(random_uniform(&self.generator) * (k + 1))
                items[j], items[k] = items[k], items[j]
        self.spent += cost
        self.gap.sweeps += 1
        return sweeps.begin(samples)

    cdef int _start_momentum(self) except -1 nogil:
        if self.last_x == NULL:
            self.last_beta = self.arena.doubles(self.size)
            self.last_x = self.arena.doubles(self.inner.cache_size)
        copy(self.last_beta, self.inner.x, self.size)
        copy(self.last_x, self.x, self.inner.cache_size)
        self.momentum_age = 1
        return 0

    cdef void _extrapolate(self) noexcept nogil:
        """Nesterov's step between sweeps. It restarts where the last sweep turned back."""
        cdef double* beta = self.inner.x
        cdef double old, free, along = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            along += (beta[i] - self.before[i]) * (beta[i] - self.last_beta[i]) * (
                self.quadratic.squares[i]
            )
        self.momentum_age = 1 if along < 0 else self.momentum_age + 1
        cdef double theta = min(1 - 9 / (self.momentum_age + 8.0), LARGEST_MOMENTUM)
        for i in range(self.inner.cache_size):
            old, self.last_x[i] = self.last_x[i], self.x[i]
            self.x[i] += theta * (self.x[i] - old)
        for i in range(self.size):
            free, self.last_beta[i] = beta[i] + theta * (beta[i] - self.last_beta[i]), beta[i]
            beta[i] = max(self.conjugate.lower[i], min(free, self.conjugate.upper[i]))
            if beta[i] != free:
                self.quadratic.move(&self.inner.cache, i, beta[i] - free)
        self.gap.sweeps += 1 / (1 - LARGEST_MOMENTUM)

    cdef double _gap_in_sweep(self) noexcept nogil:
        """The relative gap, with each sample's term as the last sweep found it."""
        cdef const double* z = self.quadratic.scores
        cdef double loss, gap, primal = 0, total = 0
        cdef Py_ssize_t i
        for i in range(self.size):
            loss, gap = self.conjugate.loss_and_gap(i, z[i], self.before[i])
            primal += loss + self.before[i] * z[i] / 2
            total += gap
        return min(fabs(total) / primal, 1.0) if primal > 0 else 1

    cdef bint _finish_pays(self, double fall, double rate, double cost) noexcept nogil:
        """The rate of a few sweeps is not trusted with more than ten times their work."""
        cdef double remaining = cost * log(max(fall, 1e-30)) / log(rate)
        return min(remaining, 10 * self.spent) > self.finish_cost

    cdef double _cost(self, Indices samples) noexcept nogil:
        cdef Py_ssize_t k, entries = 0
        for k in range(samples.count):
            entries += column_cost(&self.quadratic.columns, index_at(samples, k))
        cdef bint is_dense = self.quadratic.columns.offsets == NULL
        return (
            (NS_PER_DENSE_ENTRY if is_dense else NS_PER_SPARSE_ENTRY) * entries
            + NS_PER_SAMPLE * (samples.count + 20) + self.size
        )

    cdef Py_ssize_t _shrink(self, Indices active, double typical) noexcept nogil:
        """Moves the samples that stay to the front, and counts them. `typical` is a movement."""
        cdef Py_ssize_t i, k, count = 0
        cdef double clearance, limit = CLEAR**2 * typical
        for k in range(active.count):
            i = self.active[k]
            self.active[k], self.active[count] = self.active[count], i
            clearance = self.conjugate.clearance(i, self.quadratic.scores[i], self.inner.x[i])
            count += clearance * fabs(clearance) * self.inner.steps[i] <= limit
        return count

    cdef int _sweep_movers(
        self, Indices active, double movement, double budget, Sweeps sweeps
    ) except -1 nogil:
        cdef Py_ssize_t i, k, count = active.count // FEW
        cdef double theirs = 0
        if count < 4:
            return 0
        for k in range(active.count):
            i = active.items[k]
            self.ranking[k] = Ranked(
                -(self.inner.x[i] - self.before[i]) ** 2 / self.inner.steps[i], i
            )
        select_ranked(self.ranking, active.count, count)
        for k in range(count):
            self.movers[k] = self.ranking[k].index
            theirs -= self.ranking[k].key
        cdef double cost = self._cost(indices_of(self.movers, count)), end = self.spent + budget
        if theirs < movement / 2:
            return 0
        cdef double target = 0.01 * (movement - theirs)
        while theirs > target and self.spent < end and not sweeps.stopping():
            theirs = self._sweep_once(indices_of(self.movers, count), cost, sweeps)
        return 0


cdef class MultiplierStep(OuterStep):
    cdef int64_t take(self, Iteration iteration, int64_t epochs, int64_t budget) except -1 nogil:
        """That counts as a part of the epoch before it."""
        (<DualIteration>iteration).move_multiplier()
        return 0
