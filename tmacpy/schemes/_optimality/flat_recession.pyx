"""Tells a stationary point from one that is on its way to infinity.

If coordinates on which the penalty is flat separate the classes, the gradient fades as they grow,
so a small one proves nothing. Newton's step in them does: near a minimizer it is short, and along
a ray it changes some scores by about 1, however far x has gone.
"""

from libc.math cimport INFINITY

from tmacpy._native.memory cimport fill
from tmacpy.linalg.interface cimport Column, Indices, indices_of

# A computed step leaves this much in the rows that a ray does not move.
cdef double TOLERANCE = 1e-9
# Of the objective. A step that takes the part q of some row's slope is charged 2 q of it.
cdef double SHORT_STEP = 0.1


cdef class FlatRecession(Recession):
    def __init__(self, objective):
        self.correction, self.rounding = Correction(objective), Rounding(objective)

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t size = self.objective.loss.size
        Recession.prepare(self)
        if self.free != NULL:  # else the loss has no rays
            self.direction = self.objective.arena.doubles(size)
            self.tolerances = self.objective.arena.doubles(size)
            self.last_x = self.objective.arena.doubles(size)
            fill(self.last_x, size, 0)
        return 0

    cdef Finding examine(self, const double* gradient) except? UNDECIDED nogil:
        """The candidates for a ray are the columns, x, its last change, and Newton's step."""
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
        if cost <= SHORT_STEP * self.objective.loss_value:
            return FINITE
        if self.objective.team.stopping():
            return UNDECIDED
        for k in range(self.n_free):
            j = self.free[k]
            self.direction[k], self.last_x[j] = x[j] - self.last_x[j], x[j]
        if self._is_ray(self.correction.solution) or self._is_ray(self.direction):
            return RAY
        return UNDECIDED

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
