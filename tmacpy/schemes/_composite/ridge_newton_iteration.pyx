"""The rounds of `prox_newton_iteration`, for several outputs under the penalty Σ c_j x_j² / 2.

Conjugate gradients solve (H + diag(c)) d = −∇F. A product reads A once for all outputs, where a
sweep would read it once for each, so there are no sweeps.

The preconditioner improves whenever the steps have cost as much as a better one would. Its factors
serve later rounds too, until the steps with them have cost as much as new ones.
"""

from tmacpy._native.memory cimport Arena
from tmacpy.linalg._conjugate_gradients cimport ConjugateGradients
from tmacpy.linalg.interface cimport Indices, indices_of
from tmacpy.operators._smooth.outputs_gram cimport DIAGONAL, WHOLE, OutputsGram
from tmacpy.operators._smooth.quadratic_model cimport QuadraticModel
from tmacpy.schemes._composite.prox_newton_iteration cimport NewtonIteration
from tmacpy.schemes._optimality.ridge_objective cimport RidgeObjective
from tmacpy.schemes.interface cimport Sweeps

cdef double RIDGE = 1e-13  # of the diagonal; it bounds steps along exactly dependent columns
cdef double LEAST_SQUARE = 1e-290
cdef double FIRST_BUDGET = 6  # of steps, for a preconditioner
cdef Py_ssize_t MOST_STEPS = 500  # in a round


cdef class RidgeSystem(ConjugateGradients):
    cdef QuadraticModel model
    cdef RidgeObjective objective
    cdef OutputsGram preconditioner
    cdef Py_ssize_t built_at  # the `iterations` when that was made
    cdef Arena arena
    cdef double* squared_norms
    cdef double* row_image
    # The steps end when the residual has fallen by `forcing`, its energy is `noise`, or the model's
    # duality gap is `allowed_gap`.
    cdef double forcing, noise, allowed_gap
    cdef double target  # of the energy; −1 before the first step with a preconditioner

    def __init__(self, QuadraticModel model not None, RidgeObjective objective not None):
        self.model, self.objective, self.arena = model, objective, Arena()
        self.preconditioner = OutputsGram(model.team).use(model)
        self.squared_norms = self.arena.doubles(model.loss.size)
        self.row_image = self.arena.doubles(model.image_size)

    cdef int solve(self) except -1 nogil:
        cdef const double* c = self.objective.curvatures
        cdef Py_ssize_t j, last = self.iterations + MOST_STEPS
        cdef double steps
        self.start(self.model.loss.size)
        for j in range(self.size):
            self.squared_norms[j] = max(self.model.squared_norms[j] + c[j], LEAST_SQUARE)
            self.residual[j] = -(self.model.gradient[j] + c[j] * self.objective.x[j])
        if self.preconditioner.fidelity == DIAGONAL or self._patience() <= FIRST_BUDGET:
            self._renew_preconditioner()
        while not self.model.team.stopping():
            self.target = -1
            steps = min(max(self._patience() + 1, 2 * FIRST_BUDGET), last - self.iterations)
            if self.iterate(<Py_ssize_t>steps) or self.iterations >= last:
                break
            self._renew_preconditioner()
        return 0

    cdef int _renew_preconditioner(self) except -1 nogil:
        self.preconditioner.open(indices_of(NULL, self.size), self.squared_norms, NULL)
        self.preconditioner.build(FIRST_BUDGET + self.iterations)
        self.built_at = self.iterations
        return 0

    cdef double _patience(self) noexcept nogil:
        """The steps that are left to this preconditioner."""
        cdef double cost = self.preconditioner.blocks_cost
        if self.preconditioner.fidelity == DIAGONAL:
            return self.preconditioner.next_cost() - self.iterations
        if self.preconditioner.fidelity == WHOLE:
            cost = self.preconditioner.whole_cost
        return self.built_at + cost - self.iterations

    cdef int precondition(self) except -1 nogil:
        self.preconditioner.solve(self.residual, self.preconditioned)
        return 0

    cdef int is_done(self, double energy) except -1 nogil:
        cdef double gap = 0
        cdef Py_ssize_t j
        if self.target < 0:
            self.target = max(self.forcing * self.forcing * (energy + 2 * self.gain), self.noise)
        if energy <= self.target or self.model.team.stopping():
            return True
        if not self.objective.is_curved or self.gain == 0 or energy > 2 * self.allowed_gap:
            return False
        for j in range(self.model.loss.columns.n_stored):
            gap += self.residual[j] * self.residual[j] / self.objective.curvatures[j]
        return gap <= 2 * self.allowed_gap

    cdef double multiply(self) except? -1 nogil:
        cdef Indices every = indices_of(NULL, self.size)
        cdef const double* c = self.objective.curvatures
        cdef const double* squares = self.model.squared_norms
        cdef const double* direction = self.direction
        cdef double* image = self.image
        cdef Py_ssize_t j
        self.model.multiply(every, direction, self.row_image)
        self.model.multiply_transposed(every, self.row_image, image)
        for j in range(self.size):
            image[j] += (c[j] + RIDGE * squares[j]) * direction[j]
        return self.model.columns.simd.dense_dot(self.size, direction, image)


cdef class RidgeNewtonIteration(NewtonIteration):
    cdef RidgeSystem system

    def __init__(self, loss, penalty, x, settings):
        objective = RidgeObjective(loss, penalty, x, settings.team)
        super().__init__(loss, penalty, x, settings, objective)
        self.system = RidgeSystem(self.model, objective)

    @property
    def counts(self):
        return {"hessian_products": self.system.iterations}

    cdef void _lower_penalty(self) noexcept nogil:
        """There is no support to keep small."""
        self.penalty.factor = 1

    cdef int find_direction(self, Indices working_set, Sweeps sweeps) except -1 nogil:
        self._build_model(indices_of(NULL, self.size))
        if sweeps.stopping():
            return False
        self.system.forcing, self.system.noise = self._forcing_term(), self.inner.noise
        self.system.allowed_gap = self.tol * self.objective.scale() / 2
        self.system.solve()
        self.model.columns.simd.dense_axpy(self.size, 1, self.system.solution, self.inner.x)
        return True

    cdef double _penalty_change(self) noexcept nogil:
        cdef const double* c = self.system.objective.curvatures
        cdef const double* end = self.inner.x
        cdef double total = 0
        cdef Py_ssize_t j
        for j in range(self.size):
            total += c[j] * (end[j] - self.center[j]) * (end[j] + self.center[j])
        return total / 2

    cdef int settle(self) except -1 nogil:
        """There are no kinks."""
        return False
