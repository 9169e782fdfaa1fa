"""Newton steps for a smooth penalty, by conjugate gradients on products with the Hessian.

The rounds are those of `prox_newton_iteration`. With the penalty's curvatures C, the direction
solves (Aᵀ diag(h) A + C) d = −∇F, until the residual has fallen by the forcing term. A product
reads the data in place: where that is stored by rows, in one pass over the rows with h_i > 0.

The number of products depends on the spectrum, which no shape tells. So once they have cost as much
as the Hessian as a matrix would, or their rate says that they will, the rounds go on with that
(`gram_newton_iteration`). Rounds that are cheap do not count, however many there are.
"""

from libc.math cimport INFINITY, log

from tmacpy._native.team cimport Task, cut
from tmacpy.linalg._conjugate_gradients cimport ConjugateGradients
from tmacpy.linalg.interface cimport Indices, indices_of
from tmacpy.operators.interface cimport Piece
from tmacpy.schemes._composite.gram_newton_iteration cimport GramIteration
from tmacpy.schemes._optimality.row_objective cimport RowObjective
from tmacpy.schemes.interface cimport Sweeps

cdef double RIDGE = 1e-13  # of the diagonal; it bounds steps along exactly dependent columns
cdef double MOST_PRODUCTS = 500  # in a round
cdef double CHEAP_ROUNDS = 8  # in the allowance; no round on a matrix would cost less
cdef int STRIDE = 3  # steps over which their rate is measured


cdef class NewtonSystem(ConjugateGradients):
    """(Aᵀ diag(h) A + diag(shifts)) d = b, with a diagonal preconditioner."""

    cdef RowObjective objective
    cdef const double* h
    cdef double* shifts
    cdef double* inverses  # of the diagonal; 0 holds a coordinate where it is
    cdef double* gap_weights  # the gap is about Σ gap_weights_j r_j²; NULL where that is unknown
    cdef double target, gap_target
    cdef double allowance  # of products; 0 once they are given up
    cdef double earlier_gain, last_stride  # `gain` STRIDE steps ago, and its rise in those before
    cdef int steps  # on this system
    cdef double* row_image
    cdef double* whole_image

    def __cinit__(self, RowObjective objective not None):
        self.objective = objective
        self.row_image = objective.arena.doubles(objective.loss.columns.n_rows)
        self.whole_image = objective.arena.doubles(objective.loss.size + 1)

    cdef int precondition(self) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(self.size):
            self.preconditioned[j] = self.inverses[j] * self.residual[j]
        return 0

    cdef int is_done(self, double energy) except -1 nogil:
        cdef double gap = 0
        cdef Py_ssize_t j
        if energy <= self.target or self.objective.team.stopping():
            return True
        if self.steps and self.steps % STRIDE == 0 and self._is_too_slow():
            self.allowance = 0
            return True
        self.steps += 1
        if self.gap_weights == NULL or self.gain == 0:
            return False
        for j in range(self.size):
            gap += self.gap_weights[j] * self.residual[j] * self.residual[j]
        return gap <= self.gap_target * (self.objective.scale() - self.gain)

    cdef bint _is_too_slow(self) noexcept nogil:
        """Whether the gains, if they go on falling as lately, outlast the allowance."""
        cdef double stride = self.gain - self.earlier_gain, before = self.last_stride
        cdef double enough = 0.01 * max(self.gap_target, 1e-16) * self.objective.scale()
        self.earlier_gain, self.last_stride = self.gain, stride
        if self.steps == STRIDE or 4 * self.steps < self.allowance or stride <= enough:
            return False
        return STRIDE * log(stride / enough) > self.allowance * log(before / stride)

    cdef double multiply(self) except? -1 nogil:
        cdef Indices every = indices_of(NULL, self.size)
        cdef double curvature = 0
        cdef Py_ssize_t i, j
        if self.objective.rows is None:
            self.objective.products.multiply(
                &self.objective.loss.columns, every, self.direction, self.row_image
            )
            for i in range(self.objective.loss.columns.n_rows):
                self.row_image[i] *= self.h[i]
            self.objective.products.multiply_transposed(
                &self.objective.loss.columns, every, self.row_image, self.whole_image
            )
        else:
            self.objective.rows.begin(
                self.direction,
                self.direction[self.size - 1] if self.objective.loss.intercept else 0, False,
            )
            self.objective.team.run(<Task>self._pass_rows, <void*>self, self.objective.row_parts)
            self.objective.rows.total(0, self.whole_image)
        for j in range(self.size):
            self.image[j] = self.whole_image[j] + self.shifts[j] * self.direction[j]
            curvature += self.image[j] * self.direction[j]
        return curvature

    cdef void _pass_rows(self, int part) noexcept nogil:
        cdef Py_ssize_t end, n_rows = self.objective.loss.columns.n_rows
        cdef Py_ssize_t first = cut(n_rows, part, self.objective.row_parts)
        cdef Py_ssize_t last = cut(n_rows, part + 1, self.objective.row_parts)
        self.objective.rows.clear(part)
        while first < last:
            end = min(first + self.objective.rows.height, last)
            self.objective.rows.multiply_and_add(part, first, end, self.h, self.row_image)
            first = end


cdef class TruncatedNewtonIteration(GramIteration):
    """`allowance` is the number of products that cost as much as the rounds on a matrix."""

    cdef NewtonSystem system
    cdef double* diagonal

    def __init__(self, loss, penalty, x, settings, samples, find_gram, double allowance):
        super().__init__(loss, penalty, x, settings, samples, find_gram)
        self.system = NewtonSystem(self.rows)
        self.system.allowance = allowance
        self.system.h, self.diagonal = self.curvatures, self.storage.doubles(self.size)

    @property
    def counts(self):
        return {"hessian_products": self.system.iterations}

    cdef int _take_step(self, Indices working_set, Sweeps sweeps) except -1 nogil:
        """The diagonal is estimated from the norms of the columns and the mean curvature."""
        cdef double share, energy = 0, forcing = self._forcing_term()
        cdef Py_ssize_t j, size = self.size
        if self.system.iterations >= self.system.allowance or self.gram is not None:
            return GramIteration._take_step(self, working_set, sweeps)
        share = self._find_curvatures() / (self.objective.curvature * self.total_weight)
        for j in range(size):
            self.diagonal[j] = share * self.survey.live[j].norm * self.survey.live[j].norm
        self._open_at(indices_of(NULL, size), self.diagonal, 1)
        self._open_system()
        for j in range(size):
            energy += self.system.inverses[j] * self.system.residual[j] * self.system.residual[j]
        if self.is_fixed:  # a new round would only lose the conjugate directions
            forcing = 1e-8
        self.system.target = max(forcing * forcing * energy, self.inner.noise)
        self.system.gap_target = self.tol / 2
        self.system.steps, self.system.earlier_gain = 0, 0
        cdef bint has_ended = self.system.iterate(
            <Py_ssize_t>min(MOST_PRODUCTS, self.system.allowance - self.system.iterations + 1)
        )
        if has_ended and self.system.steps < self.system.allowance / CHEAP_ROUNDS:
            self.system.allowance += self.system.steps
        for j in range(size):
            self.inner.x[j] = self.center[j] + self.system.solution[j]
        return True

    cdef int _open_system(self) except -1 nogil:
        cdef Py_ssize_t j, size = self.size
        cdef bint has_gap = True, moves
        cdef Piece piece
        self.system.start(size)
        self.system.shifts = self.arena.doubles(size)
        self.system.inverses = self.arena.doubles(size)
        self.system.gap_weights = self.arena.doubles(size)
        for j in range(size):
            piece = self.penalty.piece_at(j, self.center[j])
            moves = 1e-290 < self.diagonal[j] + piece.curvature < INFINITY
            self.system.shifts[j] = self.system.inverses[j] = 0
            self.system.residual[j] = self.system.gap_weights[j] = 0
            if not (moves and piece.lower < piece.upper):
                continue
            self.system.shifts[j] = piece.curvature + RIDGE * self.diagonal[j]
            self.system.inverses[j] = 1 / (self.diagonal[j] + piece.curvature)
            self.system.residual[j] = -(
                self.gradient[j] + piece.slope + piece.curvature * self.center[j]
            )
            if piece.curvature > 0:
                self.system.gap_weights[j] = 0.5 / piece.curvature
            elif j < self.objective.loss.columns.n_stored:
                has_gap = False
        if not has_gap:
            self.system.gap_weights = NULL
        return 0
