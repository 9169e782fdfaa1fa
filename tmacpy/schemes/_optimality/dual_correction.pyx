"""Moves a dual point θ so that a_j · θ falls by a given excess in some columns.

The cheapest move is H A d with AᵀH A d = excess, and it costs the dual excessᵀd / 2, to second
order. Excesses that are tiny one by one still cost much where their columns are nearly parallel.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport copy
from tmacpy.linalg._gram cimport whole_gram_cost
from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators._smooth.outputs_gram cimport DIAGONAL
from tmacpy.operators.interface cimport Cache, weight_of

cdef double RIDGE = 1e-13, LEAST_SQUARE = 1e-300
cdef int BOUNDED_STEPS = 10
cdef double FIRST_BUDGET = 10  # of steps, for the preconditioner of several outputs
# Rows where the loss is flat take a part of the move too, or some excesses could not be removed.
cdef double FLAT = 1e-4
# Once the energy has fallen by this factor the cost is about known, long before it is proved.
cdef double PREVIEW = 1e-4
cdef int MOST_REFUSALS = 3  # after which a solve gets its gap, however large


cdef class Correction(ConjugateGradients):
    def __cinit__(self, Objective objective not None):
        self.objective, self.arena = objective, Arena()
        self.model = QuadraticModel(objective.loss, objective.team, products_only=True)
        self.preconditioner = BlockGram(objective.team)
        if objective.loss._width > 1:
            self.of_outputs = OutputsGram(objective.team).use(self.model)
            self.preconditioner = self.of_outputs

    cdef double cost(
        self, Indices columns, const double* excess, const double* tolerance, double budget
    ) except -1 nogil:
        """The cost of bringing each excess within its tolerance, by conjugate gradients.

        Infinity if they fail or pass the budget. The preconditioner is diagonal at first, and the
        whole Gram matrix once the steps have cost as much as its factorization would. If columns
        are dependent, rounding leaves a part of the excess in the null space, along which the steps
        run off. Then they start again, bounded by a ridge.
        """
        self.tolerance, self.budget = tolerance, budget
        # The bound on the cost for classes needs their true Hessian.
        cdef double damping = 0 if self.objective.loss._is_coupled else FLAT
        self.model.expand(&self.objective.cache, columns, damping)
        if self.objective.team.stopping():
            return INFINITY
        self.arena.rewind()
        self.row_image = self.arena.doubles(self.model.image_size)
        self._open(columns.count, excess, 0)
        cdef Py_ssize_t steps, left = 100 + 10 * self.size
        cdef double better = self._factorize(-1)
        cdef bint has_factor = self.of_outputs is not None and self.of_outputs.fidelity != DIAGONAL
        while True:
            steps = <Py_ssize_t>min(1 + better, left)
            left -= steps
            if self.iterate(steps) or self._is_removed() or left == 0:
                break
            better, has_factor = self._factorize(better), True
            if self.objective.team.stopping():
                return INFINITY
        if has_factor and not self._is_removed():
            self._open(columns.count, excess, RIDGE)
            self.iterate(BOUNDED_STEPS)
        return self._cost_of_solution() if self._is_removed() else INFINITY

    cdef int _open(self, Py_ssize_t count, const double* excess, double ridge) except -1 nogil:
        self.start(count)
        copy(self.residual, excess, count)
        self.ridge = ridge
        self.preview_energy = -1 if self.refusals < MOST_REFUSALS else 0
        return 0

    cdef int precondition(self) except -1 nogil:
        self.preconditioner.solve(self.residual, self.preconditioned)
        return 0

    cdef int is_done(self, double energy) except -1 nogil:
        if self._is_removed() or not self.gain < self.budget or self.objective.team.stopping():
            return True
        if self.preview_energy < 0:
            self.preview_energy = PREVIEW * energy
        elif energy < self.preview_energy:
            self.preview_energy = 0
            if self._cost_of_solution() > self.budget:
                self.refusals += 1
                return True
        return False

    cdef double multiply(self) except? -1 nogil:
        cdef Indices every = indices_of(NULL, self.size)
        self.model.multiply(every, self.direction, self.row_image)
        self.model.multiply_transposed(every, self.row_image, self.image)
        cdef double diagonal = 0
        cdef Py_ssize_t k
        for k in range(self.size):
            diagonal += self.model.squared_norms[k] * self.direction[k] * self.direction[k]
        return self.model.coupling(self.row_image, self.row_image) + self.ridge * diagonal

    cdef bint _is_removed(self) noexcept nogil:
        # The null space holds the sums' own errors. Those of equal terms grow as m, not as √m.
        cdef double slack = max(sqrt(self.model.columns.n_rows) / 10, 1.0) if self.ridge else 1
        cdef double square
        cdef Py_ssize_t k
        for k in range(self.size):
            square = self.model.squared_norms[k]
            # A square that has underflowed may be far less. And with a sentinel in a nearly flat
            # row, an excess that is lost in the gain's rounding may be that row's whole slope.
            if square <= LEAST_SQUARE or self.has_sentinels:
                square = 0
            if not fabs(self.residual[k]) <= slack * self.tolerance[k] + DBL_EPSILON * sqrt(
                2 * self.gain * square
            ):
                return False
        return True

    cdef double _factorize(self, double budget) except -1 nogil:
        """The best preconditioner for that many steps. Returns the cost of a better one."""
        cdef Py_ssize_t k, count = self.model.columns.n_stored
        cdef Indices every = indices_of(NULL, count)
        cdef double* squares = self.model.squared_norms
        for k in range(count):
            squares[k] = max(squares[k], LEAST_SQUARE)
        if self.of_outputs is not None:
            self.of_outputs.open(every, squares, NULL)
            self.of_outputs.build(max(budget, FIRST_BUDGET))
            return self.of_outputs.next_cost()
        cdef Py_ssize_t* group = self.arena.indices(count)
        cdef double cost = whole_gram_cost(&self.model.columns, every)
        for k in range(count):
            group[k] = 0 if cost <= budget else k
        self.preconditioner.factorize(&self.model.columns, every, squares, group, RIDGE)
        return INFINITY if cost <= budget else cost

    cdef bint _keeps_chances(self) noexcept nogil:
        """Whether the move leaves each class half its chance. It takes the part u_k − Σ_l p_l u_l
        of it, for u = A d. The cost is then a divergence KL, which is at most χ² = dᵀH d.
        """
        cdef Py_ssize_t i, row, count = self.model.folded.n_rows, n_rows = self.model.columns.n_rows
        cdef const double* image = self.row_image
        cdef double root, mean
        for row in range(n_rows):
            i, root = row % count, self.model.roots[row]
            if root > 0:
                mean = image[n_rows + i] * (self.model.factors[row] / root / root)  # over √Σ v
                if not image[row] / root - mean <= 0.5:
                    return False
        return True

    cdef double _cost_of_solution(self) except? -1 nogil:
        """½ ‖B d‖², and a charge for the rows in which the second order does not hold.

        A curved row must keep half its curvature. In a flat row θ may leave its domain by some
        part, and shrinking all of θ by that part costs at most twice that part of the objective.
        """
        cdef const Cache* cache = &self.objective.cache
        cdef double root, curvature, part = 0
        cdef double* image = self.row_image
        cdef Py_ssize_t i, n_rows = self.model.columns.n_rows
        self.model.multiply(indices_of(NULL, self.size), self.solution, image)
        if self.objective.loss._is_coupled:
            if not self._keeps_chances():
                return INFINITY
            return fabs(self.model.coupling(image, image)) / 2
        for i in range(n_rows):
            root = self.model.roots[i]
            if image[i] == 0:
                continue
            curvature = self.objective.loss.row_curvature(i, cache.product[i])
            if 2 * weight_of(self.objective.loss.weights, i) * curvature < root * root or not (
                2 * self.objective.loss.row_curvature(i, cache.product[i] - image[i] / root)
                >= curvature
            ):
                part = max(part, fabs(root * image[i] / cache.slope[i]))
        cdef double square = self.model.columns.simd.dense_dot(n_rows, image, image)
        return square / 2 + 2 * part * self.objective.excess()
