"""Conjugate gradients on the support of a quadratic model.

Where no coordinate is at a kink, the penalty is quadratic and the subproblem is a linear system.
Each step follows the path that stops coordinates at their kinks, so the objective only falls.
Coordinate updates, not this part, bring coordinates back in.
"""

from libc.math cimport INFINITY, sqrt

from tmacpy._native.ranking cimport sort_ranked
from tmacpy.linalg._gram cimport whole_gram_cost
from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators._smooth.outputs_gram cimport DIAGONAL

# Relative to a column's squared norm. It bounds steps along exactly dependent columns.
cdef double RIDGE = 1e-13
cdef Py_ssize_t LEAST_ITERATIONS = 50
cdef Py_ssize_t LONG_SEARCH = 5000  # columns, among which to find twins
cdef double CHANCE_TWINS = 0.005  # the part of unrelated columns that the search pairs up


cdef inline double slope_at(Piece piece, double x) noexcept nogil:
    return piece.slope + piece.curvature * x


cdef class SubspaceCG(ConjugateGradients):
    def __init__(self, QuadraticModel model not None, Penalty penalty not None, Team team not None):
        self.model, self.penalty, self.team = model, penalty, team
        self.products = Products(team)
        self.twins = TwinFinder(team)
        self.preconditioner = BlockGram(team)
        self.arena = Arena()
        if model.loss._width > 1:
            self.preconditioner = self.of_outputs = OutputsGram(team).use(model)

    cdef int run(self, double* x, double* product, double target) except -1 nogil:
        """Improves x, and the product B (x − center) with it, until the movement is `target`."""
        self.x, self.product, self.target = x, product, target
        self._find_support()
        if self.of_outputs is not None:
            self.of_outputs.open(self.support, self.squared_norms, self.pieces)
        cdef bint whole = self._whole_cost() <= 10 + self.most_iterations
        self._factorize(whole)
        if self.team.stopping():
            return 0
        self.start(self.support.count)
        self.restarts = whole
        cdef Py_ssize_t before = self.iterations
        self.iterate(LEAST_ITERATIONS + self.most_iterations + (self.size if whole else 0))
        if not whole:
            self.most_iterations = max(self.most_iterations, self.iterations)
        if self.of_outputs is not None and self.of_outputs.fidelity == DIAGONAL:
            self.diagonal_steps = self.iterations - before
        return 0

    cdef double _whole_cost(self) noexcept nogil:
        """Of one factor for the whole support, in steps."""
        if self.of_outputs is not None:
            return self.of_outputs.whole_cost
        return whole_gram_cost(&self.model.columns, self.support)

    cdef int precondition(self) except -1 nogil:
        self._find_residual()
        self.preconditioner.solve(self.residual, self.preconditioned)
        return 0

    cdef int _find_residual(self) except -1 nogil:
        """Afresh: minus the gradient of the model plus the penalty."""
        cdef double* residual = self.residual
        cdef Py_ssize_t j, k
        self.model.multiply_transposed(self.support, self.product, residual)
        for k in range(self.size):
            j = self.support.items[k]
            residual[k] = -(
                residual[k] + self.model.gradient[j] + slope_at(self.pieces[k], self.x[j])
            )
        return 0

    cdef int is_done(self, double energy) except -1 nogil:
        return energy <= self.target / 2 or self.team.stopping()

    cdef int step(self, double descent) except -1 nogil:
        self.model.multiply(self.support, self.direction, self.row_image)
        return self._search(descent)

    cdef Piece _piece_at(self, Py_ssize_t j) noexcept nogil:
        return self.penalty.piece_at(j, self.x[j])

    cdef int _find_support(self) except -1 nogil:
        cdef Py_ssize_t j, count = 0, size = self.model.columns.n_stored
        self.arena.rewind()
        cdef Py_ssize_t* support = self.arena.indices(size)
        self.pieces = <Piece*>self.arena.take(size, sizeof(Piece))
        self.squared_norms = self.arena.doubles(size)
        self.kinks = <Ranked*>self.arena.take(size, sizeof(Ranked))
        self.row_image = self.arena.doubles(self.model.image_size)
        for j in range(size):
            self.pieces[count] = self._piece_at(j)
            self.squared_norms[count] = self.model.squared_norms[j] + self.pieces[count].curvature
            if self.pieces[count].lower < self.pieces[count].upper:
                support[count] = j
                count += self.squared_norms[count] > 1e-290
        self.support = indices_of(support, count)
        return 0

    cdef int _factorize(self, bint whole) except -1 nogil:
        if self.of_outputs is not None:
            return self.of_outputs.build(INFINITY if whole else 3 + self.diagonal_steps / 2.0)
        cdef Py_ssize_t* group = self.arena.indices(self.support.count)
        cdef Py_ssize_t k
        for k in range(self.support.count):
            group[k] = 0 if whole else k
        if not whole:
            self._find_blocks(group)
        return self.preconditioner.factorize(
            &self.model.columns, self.support, self.squared_norms, group, RIDGE,
            NULL if whole else self._means(),
        )

    cdef int _find_blocks(self, Py_ssize_t* block) except -1 nogil:
        """Gives nearly parallel columns the same number."""
        cdef Py_ssize_t k, twins = 0
        # Far more columns than rows can only be a penalty with curvature, which needs no twins.
        cdef bint is_wide = self.support.count > 4 * self.model.columns.n_rows
        if is_wide or self.support.count < self.next_search:
            return 0
        self.twins.find(&self.model.columns, self.support, block)
        for k in range(self.support.count):
            twins += block[k] != k
        if self.support.count > LONG_SEARCH and twins < CHANCE_TWINS * self.support.count:
            self.next_search = 2 * self.support.count
        return 0

    cdef double* _means(self) except? NULL nogil:
        """Bᵀe for the unit vector e along √h, which is the model's column for an intercept."""
        cdef Py_ssize_t k, n_rows = self.model.columns.n_rows
        cdef const double* roots = self.model.roots
        cdef double* means = self.arena.doubles(self.support.count)
        cdef double length = sqrt(self.model.columns.simd.dense_dot(n_rows, roots, roots))
        if length == 0:
            return NULL
        self.products.multiply_transposed(&self.model.columns, self.support, roots, means)
        for k in range(self.support.count):
            means[k] /= length
        return means

    cdef bint _search(self, double descent) noexcept nogil:
        """Goes to the first minimum along the path. `descent` is minus the slope at its start.

        Throughout, the point at length t has the product `product + t · row_image`.
        """
        cdef double* x = self.x
        cdef double* product = self.product
        cdef const Py_ssize_t* support = self.support.items
        cdef Py_ssize_t j, k, passed, n_kinks = 0, near = 0
        cdef double speed, kink, along, before, length = 0, nearest = INFINITY
        cdef double curvature = self._curvature()
        for k in range(self.support.count):
            if self.direction[k] != 0:
                kink = self.pieces[k].upper if self.direction[k] > 0 else self.pieces[k].lower
                self.kinks[n_kinks] = Ranked((kink - x[support[k]]) / self.direction[k], k)
                nearest = min(nearest, self.kinks[n_kinks].key)
                n_kinks += self.kinks[n_kinks].key < INFINITY
        if nearest * curvature >= descent:
            n_kinks = 0
        # The search seldom goes beyond twice the step without kinks, so the rest is sorted late.
        for k in range(n_kinks):
            if self.kinks[k].key * curvature < 2 * descent:
                self.kinks[k], self.kinks[near] = self.kinks[near], self.kinks[k]
                near += 1
        sort_ranked(self.kinks, near)
        cdef double far = 2 * descent / curvature

        for passed in range(n_kinks):
            if passed == near:
                if (far - length) * curvature >= descent:
                    break
                sort_ranked(self.kinks + near, n_kinks - near)
            if (self.kinks[passed].key - length) * curvature >= descent:
                break
            descent -= (self.kinks[passed].key - length) * curvature
            length, k = self.kinks[passed].key, self.kinks[passed].index
            j, speed = support[k], self.direction[k]
            along = self.model.dot(j, self.row_image)
            x[j] = self.pieces[k].upper if speed > 0 else self.pieces[k].lower
            descent += speed * (
                self.model.gradient[j] + slope_at(self.pieces[k], x[j])
                + self.model.dot(j, product) + length * along
            )
            self.model.add(j, length * speed, product)
            self.model.add(j, -speed, self.row_image)
            self.direction[k] = 0
            self.preconditioner.drop(k)
            before = curvature
            curvature += speed * (
                speed * (self.squared_norms[k] - 2 * self.pieces[k].curvature) - 2 * along
            )
            if curvature < 1e-3 * (before + speed * speed * self.squared_norms[k]):  # cancellation
                curvature = self._curvature()

        if descent > 0 and curvature > 0:
            length += descent / curvature
        for k in range(self.support.count):
            j = support[k]
            x[j] = max(
                self.pieces[k].lower, min(x[j] + length * self.direction[k], self.pieces[k].upper)
            )
        self.model.columns.simd.dense_axpy(self.model.image_size, length, self.row_image, product)
        return True

    cdef double _curvature(self) noexcept nogil:
        cdef double ridge = 0
        cdef Py_ssize_t k
        for k in range(self.support.count):
            ridge += (RIDGE * self.squared_norms[k] + self.pieces[k].curvature) * (
                self.direction[k] * self.direction[k]
            )
        return ridge + max(self.model.coupling(self.row_image, self.row_image), 0.0)
