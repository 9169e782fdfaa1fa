"""Tells a stationary point from one that is on its way to infinity.

If coordinates on which the penalty is flat separate the classes, the gradient fades as they grow,
so a small one proves nothing. Newton's step in them does: near a minimizer it is short, and along
a ray it changes some scores by about 1, however far x has gone.

Beyond a margin of about 25, rows drown in the rounding of the gradient, and the step misses them.
They vanish from the Hessian H as well. The part of x in its null space is then the way that x has
gone unseen.
"""

from libc.math cimport INFINITY, fabs

from tmacpy._native.memory cimport fill
from tmacpy.linalg.interface cimport Column, Indices, indices_of
from tmacpy.operators.interface cimport weight_of

# A computed step leaves this much in the rows that a ray does not move.
cdef double TOLERANCE = 1e-9
# Of the objective. A step that takes the part q of some row's slope is charged 2 q of it.
cdef double SHORT_STEP = 0.1
cdef double LARGE_SCORE = 10
# Of the gradient's rounding. With it, the null space has all rows that the step can miss.
cdef double OVERLAP = 1000
cdef double FADED = 1e-10  # a column that keeps less of its curvature is in the null space


cdef class FlatRecession(Recession):
    def __init__(self, objective):
        self.correction, self.rounding = Correction(objective), Rounding(objective)

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t size = self.objective.loss.size
        Recession.prepare(self)
        if self.free != NULL:  # else the loss has no rays
            self.direction = self.objective.arena.doubles(size)
            self.tolerances = self.objective.arena.doubles(size)
            self.right = self.objective.arena.doubles(size)
            self.last_x = self.objective.arena.doubles(size)
            fill(self.last_x, size, 0)
        return 0

    cdef Finding examine(self, const double* gradient) except? UNDECIDED nogil:
        """The candidates for a ray are the columns, x, its last change, Newton's step, and the
        unseen part of x.
        """
        cdef const double* x = self.objective.x
        cdef Py_ssize_t j, k
        if self.free == NULL:
            return FINITE
        self._find_flat()
        if self._recedes_along_any():
            return RAY
        if self.n_free <= self.objective.intercepts:
            return FINITE
        for k in range(self.n_free):
            self.direction[k] = x[self.free[k]]
        if self._recedes(self.direction):
            return RAY

        self.rounding.forget()
        for k in range(self.n_free):
            j = self.free[k]
            self.direction[k] = gradient[j]
            self.tolerances[k] = self.rounding.gradient_error(j, False)
        cdef double cost = self.correction.cost(
            indices_of(self.free, self.n_free), self.direction, self.tolerances, INFINITY
        )
        cdef bint is_short = cost <= SHORT_STEP * self.objective.loss_value
        if self.objective.team.stopping():
            return UNDECIDED
        if not is_short:
            for k in range(self.n_free):
                j = self.free[k]
                self.direction[k], self.last_x[j] = x[j] - self.last_x[j], x[j]
            if self._is_ray(self.correction.solution) or self._is_ray(self.direction):
                return RAY
        if self._largest(self.objective.cache.product) > LARGE_SCORE:
            if not self._find_unseen():
                return UNDECIDED
            if self._is_ray(self.direction) and self._largest(self.image) > 1:
                return RAY
            is_short &= self._largest(self.image) <= LARGE_SCORE
        return FINITE if is_short else UNDECIDED

    cdef int _find_unseen(self) except -1 nogil:
        """Sets `direction` to x − y, for the shortest y with H y = H x. False after a stop."""
        cdef Indices every = indices_of(NULL, self.n_free)
        cdef Py_ssize_t k
        cdef double length
        for k in range(self.n_free):
            self.direction[k] = self.objective.x[self.free[k]]
            self.tolerances[k] *= OVERLAP
        self.correction.model.multiply(every, self.direction, self.correction.row_image)
        self.correction.model.multiply_transposed(every, self.correction.row_image, self.right)
        self.correction.cost(
            indices_of(self.free, self.n_free), self.right, self.tolerances, INFINITY
        )
        if self.objective.team.stopping():
            return False
        for k in range(self.n_free):
            length = self.objective.survey.live[self.free[k]].norm
            if self.correction.model.squared_norms[k] > FADED * length * length:
                self.direction[k] -= self.correction.solution[k]
        return True

    cdef double _largest(self, const double* scores) noexcept nogil:
        """Of the samples with weight. Of several classes, only the differences count."""
        cdef Py_ssize_t i, row, count = self.objective.n_terms
        cdef double base, largest = 0
        for row in range(self.objective.loss.columns.n_rows):
            i = row % count
            base = scores[i] if self.objective.loss._is_coupled else 0
            if weight_of(self.objective.loss.weights, i) > 0:
                largest = max(largest, fabs(scores[row] - base))
        return largest

    cdef void _find_flat(self) noexcept nogil:
        cdef Indices members
        cdef Py_ssize_t block, k
        self.n_free = 0
        for block in range(self.penalty.blocks.count):
            members = self.penalty.members(block)
            for k in range(members.count):
                if self.penalty.is_flat(block, members.items[k]):
                    self.free[self.n_free] = members.items[k]
                    self.n_free += 1

    cdef int _is_ray(self, const double* direction) except -1 nogil:
        self.objective.products.multiply(
            &self.objective.loss.columns, indices_of(self.free, self.n_free), direction, self.image
        )
        return self.objective.loss.recedes(
            Column(NULL, self.image, self.objective.loss.columns.n_rows), TOLERANCE
        )
