"""What the schemes for f + g have in common: the coordinate loop, and how x is judged."""

from tmacpy.linalg.interface cimport Indices, column_cost, index_at
from tmacpy.operators.interface cimport Cache, Loss, Piece, row_range
from tmacpy.schemes.interface cimport Coordinate, Measures, Proposal, Workspace, step_for

# An objective this many times its first value has diverged.
cdef double BLOW_UP = 1e12


cdef class ProxGradientUpdate(Update):
    """x_j ← x_j + relaxation · (prox(x_j − step_j ∂f/∂x_j) − x_j)"""

    def __cinit__(self, Smooth smooth not None, Penalty penalty not None, double relaxation):
        self.smooth, self.penalty, self.relaxation = smooth, penalty, relaxation
        self.cache_size = smooth.columns.n_rows
        self.metric = smooth.weights

    cdef Py_ssize_t cost(self, Py_ssize_t j) noexcept nogil:
        return column_cost(&self.smooth.columns, j)

    cdef void propose(
        self, Workspace* work, Indices coordinates, Py_ssize_t begin, Py_ssize_t end
    ) noexcept nogil:
        cdef Py_ssize_t j, k = begin
        cdef double old, new, gradient
        while k < end:
            k = self.smooth.skip_resting(
                &work.cache, self.x, self.radii, coordinates, k, end, &gradient
            )
            if k == end:
                break
            j = index_at(coordinates, k)
            k += 1
            old = self.x[j]
            new = self.penalty.prox_at(j, old - self.steps[j] * gradient, self.steps[j])
            if new != old:
                work.movement += (new - old) * (new - old) / self.steps[j]
                if self.relaxation != 1:
                    new = old + self.relaxation * (new - old)
                self.smooth.move(&work.cache, j, new - old)
                work.proposals[work.count] = Proposal(j, new)
                work.count += 1

    cdef void derive(self, Cache* cache) noexcept nogil:
        self.smooth.derive(cache, row_range(self.cache_size), 0)

    cdef double share(self, double movement, double own, double overlap) noexcept nogil:
        """Alone, the step would gain at least D. With the others' changes, a share t of it
        changes a quadratic objective by at most t (c − D − q/2) + t² q/2, where q and c are
        `own` and `overlap` times the curvature. So take all while half the gain is left, and
        otherwise the best t.
        """
        cdef double gain = movement * self.relaxation * (1 - self.relaxation / 2)
        cdef double q = self.smooth.curvature * own, c = self.smooth.curvature * overlap
        if not c > gain / 2:
            return 1
        return max(0.0, min(0.5 + (gain - c) / q, 1.0))


cdef class CompositeIteration(Iteration):
    def __init__(self, Loss loss, Penalty penalty, x, team):
        self.objective = Objective(loss, penalty, x, team)
        self.certificate = Certificate(self.objective)
        self.recession = Recession(self.objective)
        self.size = loss.size
        self.survey = &self.objective.survey

    cdef int prepare(self) except -1 nogil:
        self.objective.prepare()
        self.recession.prepare()
        self.ceiling = BLOW_UP * (self.objective.value() + self.objective.loss_at_zero)
        return 0

    cdef int measure(self, Measures* measures) except -1 nogil:
        self.certificate.measure(measures)
        measures.blown_up = not measures.objective <= self.ceiling
        measures.unbounded = not measures.blown_up and self.recession.found()
        return 0

    cdef int settle(self) except -1 nogil:
        """Takes the full step in each nonzero that it sends to a kink of the penalty."""
        cdef const Coordinate* coordinate
        cdef Py_ssize_t j, k
        cdef double old, new, step, gradient
        cdef Piece piece
        self.objective.rebuild()
        for k in range(self.survey.count):
            coordinate = &self.survey.live[k]
            j, old = coordinate.index, self.objective.x[coordinate.index]
            if old == 0:
                continue
            step = step_for(coordinate.norm * coordinate.norm)
            gradient = self.objective.loss.partial(&self.objective.cache, j)
            new = self.objective.penalty.prox_at(j, old - step * gradient, step)
            piece = self.objective.penalty.piece_at(j, new)
            if new != old and piece.lower == piece.upper:
                self.objective.loss.move(&self.objective.cache, j, new - old)
                self.objective.x[j] = new
                self.objective.current = False
        return not self.objective.current
