"""The optimality conditions of an LP or QP, with some of its limits as equations and no others.

They are solved by steps that are regularized toward the point at hand, which picks a near one of
many solutions. The factors last for as long as the same limits are active, whatever their values.
"""

cimport cython
from libc.math cimport isfinite

from tmacpy._native.memory cimport fill
from tmacpy.linalg.interface cimport column_axpy, column_dot

cdef double RIDGE = 1e-7, ABSENT = 1e30
cdef double WEIGHT_RANGE = 30  # within which factors are kept


@cython.final
cdef class ActiveSystem:
    """`program` may be replaced by another with the same matrices."""

    def __init__(self, Optimality program not None, Ldl factors not None):
        self.program, self.factors, self.arena = program, factors, Arena()
        self.n, self.size = program.n, program.n + program.m
        self.z, self.image = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.work = self.arena.doubles(self.size)
        self.sides = <signed char*>self.arena.take(self.size, 1)
        self.factorized = <char*>self.arena.take(self.size, 1)

    cdef void multiply(self, const double* x, double* curved, double* rows) noexcept nogil:
        """Q x and A x."""
        cdef Py_ssize_t j
        fill(curved, self.n, 0)
        fill(rows, self.size - self.n, 0)
        for j in range(self.n):
            if x[j] != 0:
                column_axpy(self.program.Q, j, x[j], curved)
                column_axpy(self.program.A, j, x[j], rows)

    cdef void evaluate(self) noexcept nogil:
        """`image`, from z."""
        cdef Py_ssize_t j
        self.multiply(self.z, self.image, self.image + self.n)
        for j in range(self.n):
            self.image[j] += self.program.c[j] + column_dot(self.program.A, j, self.z + self.n)

    cdef int factorize(self, const double* shift) except -1 nogil:
        """(Q Aᵀ; A 0) plus that diagonal. Returns whether it could."""
        self.weight = 0
        self.factorizations += 1
        return self.factors._factorize(shift) >= 0

    cdef void solve(self, double* v) noexcept nogil:
        self.solves += 1
        self.factors.solve_in_place(v)

    cdef int hold_active(self, double weight) except -1 nogil:
        """Puts active variables on their bounds, and zeros the multipliers of the other rows.

        Returns whether there are factors for these `sides`.
        """
        cdef const double* low = self.program.low
        cdef const double* high = self.program.high
        cdef Py_ssize_t k
        cdef bint is_kept = weight / WEIGHT_RANGE < self.weight < weight * WEIGHT_RANGE, is_active
        for k in range(self.size):
            if self.sides[k] == 0 and low[k] == high[k]:
                self.sides[k] = 1
            elif not isfinite(high[k] if self.sides[k] > 0 else low[k]):
                self.sides[k] = 0
            is_active = self.sides[k] != 0
            is_kept = is_kept and is_active == self.factorized[k]
            self.factorized[k] = is_active
            if k < self.n:
                self.work[k] = (ABSENT if is_active else RIDGE) / weight
                if is_active:
                    self.z[k] = high[k] if self.sides[k] > 0 else low[k]
            else:
                self.work[k] = -(RIDGE if is_active else ABSENT) * weight
                if not is_active:
                    self.z[k] = 0
        if not is_kept:
            if not self.factorize(self.work):
                return False
            self.weight = weight
        self.evaluate()
        return True

    cdef void refine(self) noexcept nogil:
        """A step toward the solution, after `hold_active`."""
        cdef Py_ssize_t k
        cdef double limit
        for k in range(self.n):
            self.work[k] = 0 if self.sides[k] else self.image[k]
        for k in range(self.n, self.size):
            limit = self.program.high[k] if self.sides[k] > 0 else self.program.low[k]
            self.work[k] = self.image[k] - limit if self.sides[k] else 0
        self.solve(self.work)
        for k in range(self.size):
            if (self.sides[k] == 0) == (k < self.n):
                self.z[k] -= self.work[k]
        self.evaluate()

    cdef Py_ssize_t exchange(self, double slack, double pull) noexcept nogil:
        """Takes in each limit that is missed by more than `slack`, and lets go of each whose
        multiplier has the wrong sign by more than `pull`. Returns how many have changed.
        """
        cdef const double* low = self.program.low
        cdef const double* high = self.program.high
        cdef Py_ssize_t k, changes = 0
        cdef double value, multiplier
        for k in range(self.size):
            value = self.z[k] if k < self.n else self.image[k]
            multiplier = -self.image[k] if k < self.n else self.z[k]
            if low[k] == high[k]:
                self.sides[k] = 1 if multiplier > 0 else -1
            elif self.sides[k] == 0:
                self.sides[k] = (value > high[k] + slack) - (value < low[k] - slack)
                changes += self.sides[k] != 0
            elif self.sides[k] * multiplier < -pull:
                self.sides[k] = 0
                changes += 1
        return changes
