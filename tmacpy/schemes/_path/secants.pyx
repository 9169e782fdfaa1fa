"""What the last steps have shown of the true Hessian H, which makes up for a stale model.

A step s changes the gradient by y ≈ H s. The steps are made conjugate, and x goes to the minimum
over their span, with the gradient that the y predict. So steps by a stale Hessian converge as
conjugate gradients do with it as the preconditioner, at no further pass over the data.
"""

from libc.math cimport fabs


cdef class Secants:
    def __cinit__(self, WorkingPenalty penalty not None):
        self.penalty, self.arena = penalty, Arena()

    cdef int clear(self, Py_ssize_t size) except -1 nogil:
        self.size, self.count = size, 0
        self.arena.rewind()
        self.pieces = <Piece*>self.arena.take(size, sizeof(Piece))
        self.curvatures, self.residual = self.arena.doubles(size), self.arena.doubles(size)
        return 0

    cdef int improve(
        self, double* x, double* gradient, const double* start, const double* start_gradient
    ) except -1 nogil:
        """Learns from the step that led from `start` to x, and moves x and the gradient."""
        cdef Py_ssize_t k
        cdef Piece piece
        cdef double share, raw
        cdef int other
        if self.count == DEPTH:
            self.clear(self.size)
        cdef int new = self.count
        cdef double* step = self.arena.doubles(self.size)
        cdef double* change = self.arena.doubles(self.size)
        self.steps[new], self.changes[new] = step, change
        self.penalty.find_pieces(x, self.size, self.pieces)
        for k in range(self.size):
            step[k], change[k] = x[k] - start[k], gradient[k] - start_gradient[k]
            piece = self.pieces[k]
            if piece.lower == piece.upper and step[k] != 0:  # the objective has a kink on the way
                return self.clear(self.size)
            self.curvatures[k] = piece.curvature
            self.residual[k] = 0
            if piece.lower < piece.upper:
                self.residual[k] = gradient[k] + piece.slope + piece.curvature * x[k]
        raw = self._inner(step, new)
        for other in range(new):
            share = self._inner(step, other) / self.energies[other]
            for k in range(self.size):
                step[k] -= share * self.steps[other][k]
                change[k] -= share * self.changes[other][k]
        self.energies[new] = self._inner(step, new)
        if not self.energies[new] > 0.01 * fabs(raw):
            return self.clear(self.size)
        self.count += 1
        for other in range(self.count):
            share = 0
            for k in range(self.size):
                share -= self.steps[other][k] * self.residual[k]
            share = max(-1.0, min(share / self.energies[other], 2.0))
            for k in range(self.size):
                x[k] += share * self.steps[other][k]
                gradient[k] += share * self.changes[other][k]
        return 0

    cdef double _inner(self, const double* step, int other) noexcept nogil:
        """stepᵀ(H + the penalty's curvature) steps[other]"""
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.size):
            total += step[k] * (self.changes[other][k] + self.curvatures[k] * self.steps[other][k])
        return total
