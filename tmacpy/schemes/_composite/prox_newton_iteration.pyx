"""The proximal Newton method for min F(x) = f(A x) + g(x), as in glmnet and LIBLINEAR.

Before each epoch the driver checks the duality gap, and picks a working set W of columns: the
nonzeros of x, and the zeros whose gradients are furthest beyond their thresholds. An epoch is
`solve_subproblem`, which has four steps:

1. Continuation. The penalty is c g, where c >= 1 falls to 1 over the first epochs.
2. The model. With the rows' second derivatives h, damped, and B = diag(√h) A_W, it is

       q(d) = ∇f(x)ᵀd + ½ ‖B d‖² + c g(x + d),    for d that is zero outside W.

3. The Newton direction. Up to 30 sweeps of proximal coordinate steps minimize q, until one moves
   η times as far as the first; η is the forcing term. Where they stall, conjugate gradients help.
4. The line search. x ← x + t d, for the first t in a falling sequence from 1 that meets Armijo's
   condition. If none does, x stays.

A sweep's movement is Σ L_j (change of d_j)², for L_j = ‖B_j‖². The driver's threads run the sweeps.

`gram_newton_iteration` and `truncated_newton_iteration` hold and minimize the model in other ways,
as does `ridge_newton_iteration` for several outputs.
In `group_newton_iteration` the working set and the sweeps go by groups of coordinates.

The base class provides:

    objective      x, A x and F. Its `floor` is the sum of the terms' infima; `excess` is F − floor.
    survey         the `count` of the columns that screening has left, and the `scale` in [0, 1]
                   that made the last check's dual point feasible.
    own_measures   that check's relative `gap`, which is at most 1; and its `residual`, the length
                   of a forward-backward step over √(2 excess).
    nonexpansive   whether a step rule for delays needs shorter coordinate steps.
    patient        whether the columns are far from dependent, so that sweeps do well.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, sqrt

from tmacpy._native.memory cimport fill
from tmacpy.linalg.interface cimport Indices, index_at, indices_of
from tmacpy.operators.interface cimport Loss, Penalty, Piece
from tmacpy.schemes._composite.nonexpansive_steps cimport shorten_steps
from tmacpy.schemes.interface cimport Measures, Sweeps, part_way, step_for

cdef double CONTINUATION = 0.15, LARGEST_FACTOR = 1e9
cdef double DAMPING = 0.1, CAUTION_RISE = 4, CAUTION_FALL = 2
# With unpenalized columns, the gap stays above this until the very end, and tells nothing.
cdef double USELESS_GAP = 0.99
cdef double LEAST_FORCING = 0.03, LARGEST_FORCING = 0.3
# A sweep that keeps more than this part of the movement of the one before has stalled.
cdef double STALL_RATIO = 0.3, PATIENT_STALL_RATIO = 0.7
cdef int VERY_WIDE = 30  # columns for each row
cdef double ROUGH_ERROR = 0.02
cdef int EARLY_EPOCHS = 10
cdef double ARMIJO = 1e-4
cdef double TOLERATED_RISE = 1e-11


cdef class NewtonIteration(CompositeIteration):
    def __init__(self, Loss loss, Penalty penalty, x, settings, objective=None):
        super().__init__(loss, penalty, x, settings, objective)
        self.has_model = True  # so that the driver calls solve_subproblem
        self.tol, self.arena, self.caution = settings.tol, Arena(), 1
        self.model = QuadraticModel(loss, settings.team)
        self.objective.gathered = self.model.gathered
        self.penalty = PenaltyView(penalty, loss.columns.n_stored)
        self.update = self.inner = ProxGradientUpdate(self.model, self.penalty)
        self.inner.cache_size = self.model.image_size
        self.conjugate_gradients = SubspaceCG(self.model, self.penalty, settings.team)

    cdef int solve_subproblem(self, Indices coordinates, Sweeps sweeps) except -1 nogil:
        self.epochs += 1
        self._lower_penalty()  # step 1
        if self.find_direction(coordinates, sweeps):
            self.close_round()  # step 4
        return 0

    cdef int open_round(self, Indices* coordinates) except -1 nogil:
        """Steps 1 and 2, for an iteration that wraps this one and runs the sweeps itself."""
        self.epochs += 1
        self._lower_penalty()
        self._build_model(coordinates[0])
        coordinates[0] = indices_of(NULL, coordinates.count)
        return 0

    cdef int find_direction(self, Indices working_set, Sweeps sweeps) except -1 nogil:
        self._build_model(working_set)  # step 2
        if sweeps.stopping():  # which leaves the model incomplete
            return False
        self._minimize_model(indices_of(NULL, working_set.count), sweeps)  # step 3
        return True

    # 1. Continuation

    cdef int measure(self, Measures* measures) except -1 nogil:
        """The driver calls this at each check. At the first, it may turn continuation on.

        That is for a start at x = 0 on wide data, where a tiny penalty would swell the support past
        the rank of A. It is slow to shrink from there. That cannot happen where screening has left
        under half as many columns as rows.
        """
        cdef bint is_wide = 2 * self.objective.survey.count > self.objective.loss.columns.n_rows
        if self.epochs == 0 and is_wide and self._is_at_zero():
            self.penalty.factor = LARGEST_FACTOR
        return CompositeIteration.measure(self, measures)

    cdef int _is_at_zero(self) except -1 nogil:
        """The intercepts, which are last, aside."""
        self.objective.rebuild()
        if self.objective.support_size == 0:
            return True
        return self.objective.support[0] >= self.objective.loss.columns.n_stored

    cdef void _lower_penalty(self) noexcept nogil:
        """c ← max(1, min(c / 2, CONTINUATION · max |∂f/∂x_j| / lam)), for g's threshold lam.

        The largest gradient over its threshold is the inverse of the dual point's scale.
        """
        cdef double largest = 1 / self.survey.scale if self.survey.scale > 0 else 0
        self.penalty.factor = max(1.0, min(self.penalty.factor / 2, CONTINUATION * largest))

    # 2. The model

    cdef int _build_model(self, Indices working_set) except -1 nogil:
        """Expands f at x."""
        self.model.expand(&self.objective.cache, working_set, self._damping())
        self.open_subproblem(working_set, self.model.squared_norms, 1)
        self.gradient = self.model.gradient
        self.inner.cache.product = self.arena.doubles(self.model.image_size)
        self.inner.cache.slope = self.inner.cache.product  # ½ ‖u‖² has the derivative u
        fill(self.inner.cache.product, self.model.image_size, 0)
        if self.nonexpansive and not self.objective.team.stopping():
            shorten_steps(self.model, self.inner.steps, working_set.count, self.objective.team)
        self.conjugate_gradients.iterations = 0
        return 0

    cdef int open_subproblem(
        self, Indices working_set, const double* diagonal, Py_ssize_t stride
    ) except -1 nogil:
        cdef Py_ssize_t k, count = working_set.count
        cdef double energy = 0
        self.penalty.coordinates = self.inner.names = working_set  # they map k to W[k]
        self.arena.rewind()
        self.center = self.arena.doubles(count)
        self.inner.size = count
        self.inner.x = self.arena.doubles(count)
        self.inner.steps = self.arena.doubles(count)
        for k in range(count):
            self.center[k] = self.inner.x[k] = self.objective.x[index_at(working_set, k)]
            self.inner.steps[k] = step_for(diagonal[k * stride])
            energy += diagonal[k * stride] * self.center[k] * self.center[k]
        # The movement that the rounding of x and of the objective can cause.
        self.inner.noise = DBL_EPSILON * DBL_EPSILON * (energy + self.objective.excess())
        return 0

    cdef double _damping(self) noexcept nogil:
        """Far from the optimum a loss can be nearly linear in a row, which invites a huge step.

        So h_i is at least this multiple of the row's slope. It fades with the error, and the last
        steps are pure Newton steps. As in Levenberg and Marquardt's method, it rises after a step
        that was too long. At 1 the model of the Huber loss lies above it, and no step is.
        """
        if self.objective.loss.quadratic:
            return 0
        return min(DAMPING * self.caution * self._error(), 1.0)

    cdef double _error(self) noexcept nogil:
        """How far x is from optimal, from 0 to 1: the gap, or else a multiple of the residual."""
        if self.own_measures.gap < USELESS_GAP:
            return self.own_measures.gap
        return min(1.0, 10 * self.own_measures.residual)

    # 3. The Newton direction

    cdef int _minimize_model(self, Indices coordinates, Sweeps sweeps) except -1 nogil:
        cdef double forcing = self._forcing_term()
        cdef double first_movement = sweeps.begin(coordinates)
        cdef double target = max(forcing * forcing * first_movement, self.inner.noise)
        while sweeps.stall_above(target, PATIENT_STALL_RATIO if self.patient else STALL_RATIO):
            self.polish(target)
        return 0

    cdef double _forcing_term(self) noexcept nogil:
        """η follows √gap between its two limits, but is no smaller than the tolerance needs.

        Where the gap is useless, η follows the residual, down to 0.01. A model that has lately
        misled the line search is not worth minimizing well.
        """
        if self.caution > 1:
            return LARGEST_FORCING
        cdef double gap = self.own_measures.gap
        cdef double forcing = max(sqrt(gap), LARGEST_FORCING * self.tol / gap, LEAST_FORCING)
        if gap > USELESS_GAP:
            forcing = min(forcing, max(self.own_measures.residual, 0.01))
        return min(LARGEST_FORCING, forcing)

    cdef int polish(self, double target) except -1 nogil:
        """Conjugate gradients on the coordinates off the kinks of g, where q is a quadratic.

        In the first epochs on a very wide model, sweeps thin the support out more cheaply.
        """
        cdef bint very_wide = self.inner.size > VERY_WIDE * self.model.columns.n_rows
        if self.epochs <= EARLY_EPOCHS and very_wide and self._error() > ROUGH_ERROR:
            return 0
        return self.conjugate_gradients.run(self.inner.x, self.inner.cache.product, target)

    # 4. The line search

    cdef int close_round(self) except -1 nogil:
        """Armijo's condition is F(x + t d) <= F(x) + ARMIJO t Δ, for the predicted change

            Δ = ∇f(x)ᵀd + c g(x + d) − c g(x).
        """
        cdef const double* end = self.inner.x
        cdef double start = self._value(), predicted = self._penalty_change(), t
        cdef double rounding = self._rounding_of(start)
        cdef Py_ssize_t k
        for k in range(self.inner.size):
            predicted += self.gradient[k] * (end[k] - self.center[k])
        self.predicted, self.backtracked = predicted, False
        t = self.first_length()
        while t > 1e-12:
            self._move_to(t)
            if self._value() <= start + ARMIJO * t * min(predicted, 0.0) + rounding:
                if not self.backtracked:
                    self.caution = max(self.caution / CAUTION_FALL, 1.0)
                elif self._damping() < 1:
                    self.caution *= CAUTION_RISE
                return 0
            if self.objective.team.stopping():
                break
            t /= 2 if t > 0.01 else 10
            self.backtracked = True
        return self._move_to(0)

    cdef double _penalty_change(self) noexcept nogil:
        """c g(x + d) − c g(x)"""
        cdef const double* end = self.inner.x
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.inner.size):
            total += self.penalty.value_at(k, end[k]) - self.penalty.value_at(k, self.center[k])
        return total

    cdef double first_length(self) except -1 nogil:
        return 1

    cdef double point_at(self, Py_ssize_t k, double t) noexcept nogil:
        """It is exact at t = 0 and 1. Beyond 1 it stops at the next kink of the penalty."""
        cdef double start = self.center[k], end = self.inner.x[k]
        cdef Piece piece
        if t < 1:
            return part_way(start, end, t) if t > 0 else start
        if t == 1:
            return end
        piece = self.penalty.piece_at(k, end)
        return max(piece.lower, min(start + t * (end - start), piece.upper))

    cdef double _value(self) noexcept nogil:
        """F, with the penalty c g."""
        return self.objective.loss_value + self.penalty.factor * self.objective.penalty_value

    cdef double _rounding_of(self, double value) noexcept nogil:
        """The rise of F that a step may make. Near the optimum, F does not resolve the steps that
        the gap still needs. The rounding of A x has about the length √noise, and changes F by that
        times the length of the loss's derivative, which is about √(2 F). The 8 is a margin.
        """
        cdef double size = fabs(value) + fabs(self.objective.floor)
        return TOLERATED_RISE * size + 8 * sqrt(self.inner.noise) * sqrt(size)

    cdef int _move_to(self, double t) except -1 nogil:
        """x_W ← center + t d, and then A x and F afresh."""
        cdef Py_ssize_t k
        for k in range(self.inner.size):
            self.objective.x[index_at(self.penalty.coordinates, k)] = self.point_at(k, t)
        self.objective.current = False
        return self.objective.rebuild()
