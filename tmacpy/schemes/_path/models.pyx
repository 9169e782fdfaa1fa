"""Two ways to hold the Hessian H = BᵀDB of the loss on a working set B, and to step by it.

The rows' curvatures D stay as they are until the model is called stale.
"""

from libc.math cimport INFINITY

from tmacpy._native.memory cimport address, copy, fill
from tmacpy.linalg._cross cimport row_cost
from tmacpy.linalg.interface cimport indices_of
from tmacpy.schemes.interface cimport Proposal, Workspace, step_for

# A sweep that keeps more than this part of the movement of the one before has stalled.
cdef double STALL_RATIO = 0.4
cdef int MOST_SWEEPS = 50


cdef class Model:
    cdef int step(
        self, Indices columns, double* x, double* gradient, double target
    ) except -1 nogil:
        """Minimizes gᵀd + ½ dᵀH d + penalty(x + d) until a sweep moves at most `target`.

        x becomes x + d, and the gradient g + H d. `columns` begins with those of the last step.
        """
        raise NotImplementedError

    cdef double renewal_cost(self, double count, double entries) noexcept nogil:
        """The nanoseconds that new curvatures take."""
        return 0


cdef class GramModel(Model):
    """H as a dense matrix. `whole` is that of all columns, for a quadratic loss; or None."""

    def __init__(self, Rows rows not None, PenaltyView penalty not None, whole):
        self.rows, self.penalty, self.whole, self.arena = rows, penalty, whole, Arena()
        self.descent, self.is_stale = GramDescent(penalty, rows.team), True
        if whole is not None:
            self.descent.use(<const double*>address(whole), len(whole))
        else:
            self.gram = GrowingGram(rows.team)
            self.gram.matrix, self.gram.weights = &rows.loss.columns, self.arena.doubles(rows.count)

    cdef int step(
        self, Indices columns, double* x, double* gradient, double target
    ) except -1 nogil:
        if self.gram is not None:
            if self.is_stale:
                self.rows.curvatures(self.damping, self.gram.weights)
                self.gram.clear()
                self.descent.forget()
            self.gram.extend(columns)
            self.descent.use(self.gram.H, self.gram.stride)
        self.is_stale = False
        if not self.rows.team.stopping():
            self.descent.minimize(columns.count, x, gradient, target)
        return 0

    cdef double renewal_cost(self, double count, double entries) noexcept nogil:
        cdef double size = self.descent.factor.size
        cdef double summing = self.rows.count * (2 + row_cost(count, entries / self.rows.count))
        return summing + 2 * count * count + size * size * (1 + size / 150)


cdef class ColumnModel(Model):
    """H as the columns √D B, with the coordinate loop and the finish of proximal Newton."""

    def __init__(self, Rows rows not None, PenaltyView penalty not None):
        self.rows, self.penalty, self.arena, self.is_stale = rows, penalty, Arena(), True
        self.quadratic = QuadraticModel(rows.loss, rows.team)
        self.update = ProxGradientUpdate(self.quadratic, penalty)
        self.conjugate_gradients = SubspaceCG(self.quadratic, penalty, rows.team)

    cdef int step(
        self, Indices columns, double* x, double* gradient, double target
    ) except -1 nogil:
        cdef Py_ssize_t k, count = columns.count
        cdef Indices every = indices_of(NULL, count)
        cdef double last = INFINITY
        cdef Workspace work
        if self.is_stale or count > self.size:
            self.quadratic.expand(&self.rows.cache, columns, self.damping)
        if self.rows.team.stopping():
            return 0
        self.is_stale, self.size = False, count
        self._expand(columns)
        self.update.x = x
        copy(self.quadratic.gradient, gradient, count)
        work.cache, work.relaxation = self.update.cache, 1
        work.proposals = <Proposal*>self.arena.take(count, sizeof(Proposal))
        for _ in range(MOST_SWEEPS):
            work.count, work.movement = 0, 0
            self.update.propose(&work, every, 0, count)
            for k in range(work.count):
                x[work.proposals[k].index] = work.proposals[k].value
            if not work.movement > target or self.rows.team.stopping():
                break
            if work.movement > STALL_RATIO * last:
                self.conjugate_gradients.run(x, work.cache.product, target, NULL)
                last = INFINITY
            else:
                last = work.movement
        self.rows.products.multiply_transposed(
            &self.quadratic.columns, every, work.cache.product, gradient
        )
        for k in range(count):
            gradient[k] += self.quadratic.gradient[k]
        return 0

    cdef int _expand(self, Indices columns) except -1 nogil:
        """Starts the subproblem at d = 0."""
        cdef Py_ssize_t k
        self.arena.rewind()
        self.update.size = columns.count
        self.update.steps = self.arena.doubles(columns.count)
        self.update.radii = self.arena.doubles(columns.count)
        self.update.cache.product = self.update.cache.slope = self.arena.doubles(self.rows.count)
        fill(self.update.cache.product, self.rows.count, 0)
        for k in range(columns.count):
            self.update.steps[k] = step_for(self.quadratic.squared_norms[k])
            self.update.radii[k] = self.penalty.zero_radius(k)
        self.conjugate_gradients.iterations = 0
        return 0

    cdef double renewal_cost(self, double count, double entries) noexcept nogil:
        return 2 * entries + 10 * self.rows.count
