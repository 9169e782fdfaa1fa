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

# What a computed ray may leave in the rows that it should not move: a part of its largest move, and
# since that may be an outlier's, a change of a score while some x_j doubles.
cdef double TOLERANCE = 1e-9, LARGEST_SLIP = 1e-6
cdef double LEAST_MOVE = 0.1  # of a score, by a candidate that is no mere rounding
# What a short step may gain, of the objective: tol, within these limits. One that takes the part q
# of some row's slope is charged 2 q.
cdef double LEAST_GAIN = 1e-9, MOST_GAIN = 0.1
cdef double LARGE_SCORE = 10
# Of the gradient's rounding. With it, the null space has all rows that the step can miss.
cdef double OVERLAP = 1000
cdef double NOISE = 1e-6  # of x_j, in its unseen part
cdef double FADED = 1e-10  # of a column's curvature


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
        if self._is_ray(self.direction):
            return RAY

        self.rounding.forget()
        for k in range(self.n_free):
            j = self.free[k]
            self.direction[k] = gradient[j]
            self.tolerances[k] = self.rounding.gradient_error(j, False)
        cdef double cost = self.correction.cost(
            indices_of(self.free, self.n_free), self.direction, self.tolerances, INFINITY
        )
        cdef bint is_short = (
            cost <= min(max(self.tol, LEAST_GAIN), MOST_GAIN) * self.objective.excess()
        )
        if self.objective.team.stopping():
            return UNDECIDED
        if not is_short:
            for k in range(self.n_free):
                j = self.free[k]
                self.direction[k], self.last_x[j] = x[j] - self.last_x[j], x[j]
            if self._is_ray(self.correction.solution) or self._is_ray(self.direction):
                return RAY
        cdef Finding finding = FINITE
        if self._largest(self.objective.cache.product) > LARGE_SCORE:
            finding = self._examine_unseen()
        return UNDECIDED if finding == FINITE and not is_short else finding

    cdef Finding _examine_unseen(self) except? UNDECIDED nogil:
        """That is x − y, for the shortest y with H y = H x. Its search scales each column by its
        curvature, and so overlooks those that have lost it all. They join in a second try.
        """
        cdef const double* x = self.objective.x
        cdef Indices every = indices_of(NULL, self.n_free)
        cdef Py_ssize_t j, k
        cdef double length
        for k in range(self.n_free):
            self.direction[k] = x[self.free[k]]
            self.tolerances[k] *= OVERLAP
        self.correction.model.multiply(every, self.direction, self.correction.row_image)
        self.correction.model.multiply_transposed(every, self.correction.row_image, self.right)
        self.correction.cost(
            indices_of(self.free, self.n_free), self.right, self.tolerances, INFINITY
        )
        if self.objective.team.stopping():
            return UNDECIDED
        for k in range(self.n_free):
            self.direction[k] -= self.correction.solution[k]
            if fabs(self.direction[k]) <= NOISE * fabs(x[self.free[k]]):
                self.direction[k] = 0
        if self._is_ray(self.direction):
            return RAY
        cdef Finding finding = UNDECIDED if self._largest(self.image) > LARGE_SCORE else FINITE
        for k in range(self.n_free):
            j = self.free[k]
            length = self.objective.survey.live[j].norm
            if self.correction.model.squared_norms[k] <= FADED * length * length:
                self.direction[k] = x[j]
        return RAY if self._is_ray(self.direction) else finding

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
        cdef double x, largest = self._largest(self.image), growth = 0
        cdef Py_ssize_t k
        for k in range(self.n_free):
            if (x := self.objective.x[self.free[k]]) != 0:
                growth = max(growth, fabs(direction[k] / x))
        return largest > LEAST_MOVE and self.objective.loss.recedes(
            Column(NULL, self.image, self.objective.loss.columns.n_rows),
            min(TOLERANCE, LARGEST_SLIP * min(growth, 1.0) / largest),
        )
