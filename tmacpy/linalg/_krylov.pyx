"""Solvers of A x = r that go step by step, and hand over their progress on request."""

from libc.math cimport INFINITY, fabs, sqrt

from tmacpy._native.memory cimport Arena, address, copy, fill
from tmacpy.linalg._conjugate_gradients cimport ConjugateGradients
from tmacpy.linalg._splitting cimport System
from tmacpy.linalg.interface cimport Simd

import numpy as np

cdef double BLOW_UP = 1e12


cdef class LinearSolver:
    """A subclass has `restart(r)`, which begins at x = 0, and `take()`, which returns the change of
    x by the steps since the last call, if there were any.
    """

    cdef int step(self) except -1 nogil:
        return 0


cdef class DirectSolver(LinearSolver):
    """Its one step is `solve(r)`."""

    cdef object solve, residual, change

    def __init__(self, solve):
        self.solve = solve

    def restart(self, r):
        self.residual, self.change, self.length, self.has_ended = r, None, 1, False

    def take(self):
        return self.change

    cdef int step(self) except -1 with gil:
        self.change, self.length, self.has_ended = self.solve(self.residual), 0, True
        return 0


cdef class KrylovSolver(LinearSolver):
    """It works on B u = `left`(r), scaled to a largest entry of 1 so that no square overflows."""

    cdef System system
    cdef const Simd* simd
    cdef Py_ssize_t size
    cdef double* solution
    cdef double* residual
    cdef double scale, first_length

    def __init__(self, System system not None):
        self.system, self.size, self.simd = system, system.size, system.A.lines.simd

    def restart(self, r):
        if self.system.A.order is not None:
            r = r[self.system.A.order]
        cdef const double* source = <const double*>address(r)
        with nogil:
            self._restart(source)

    def take(self):
        change = np.zeros(self.size)
        cdef double* out = <double*>address(change)
        with nogil:
            self.simd.dense_axpy(self.size, self.scale, self.solution, out)
            fill(self.solution, self.size, 0)
            self.system.right(out)
        if self.system.A.order is not None:
            change[self.system.A.order] = change.copy()
        return change

    cdef int _restart(self, const double* r) except -1 nogil:
        cdef double largest = 1e-300
        cdef Py_ssize_t k
        copy(self.residual, r, self.size)
        self.system.left(self.residual)
        for k in range(self.size):
            largest = max(largest, fabs(self.residual[k]))
        for k in range(self.size):
            self.residual[k] *= 1 / largest
        self.scale, self.length, self.has_ended = largest, 1, False
        self.first_length = sqrt(self.dot(self.residual, self.residual))
        return 0

    cdef double dot(self, const double* u, const double* v) noexcept nogil:
        return self.simd.dense_dot(self.size, u, v)

    cdef void note_length(self) noexcept nogil:
        self.length = sqrt(self.dot(self.residual, self.residual)) / self.first_length
        self.has_ended |= not 0 < self.length < BLOW_UP


cdef class _OfSystem(ConjugateGradients):
    """H = sign · B, so that a negative definite B serves too."""

    cdef System system
    cdef double sign
    cdef bint needs_definite

    cdef int precondition(self) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.size):
            self.preconditioned[k] = fabs(self.system.weights[k]) * self.residual[k]
        return 0

    cdef int is_done(self, double energy) except -1 nogil:
        return False

    cdef int step(self, double descent) except -1 nogil:
        """To the stationary point along d, which for an indefinite B may be a maximum."""
        cdef const Simd* simd = self.system.A.lines.simd
        self.system.apply(self.direction, self.image)
        cdef double curvature = self.sign * simd.dense_dot(self.size, self.direction, self.image)
        if not (curvature > 0 or (curvature < 0 and not self.needs_definite)):
            return False
        simd.dense_axpy(self.size, descent / curvature, self.direction, self.solution)
        simd.dense_axpy(self.size, -self.sign * descent / curvature, self.image, self.residual)
        return True


cdef class CG(KrylovSolver):
    """Conjugate gradients. With `needs_definite`, they end where B turns out not to be."""

    cdef _OfSystem inner

    def __init__(self, System system not None, bint needs_definite):
        super().__init__(system)
        self.inner = _OfSystem()
        self.inner.needs_definite = needs_definite
        self.inner.system, self.inner.sign = system, 1 if system.weights[0] > 0 else -1

    cdef int _restart(self, const double* r) except -1 nogil:
        self.inner.start(self.size)
        self.solution, self.residual = self.inner.solution, self.inner.residual
        KrylovSolver._restart(self, r)
        self.scale *= self.inner.sign
        return 0

    cdef int step(self) except -1 nogil:
        self.has_ended = not self.inner.advance()
        self.note_length()
        return 0


cdef class BiCGStab(KrylovSolver):
    """Van der Vorst's stabilized biconjugate gradients on B W. A step is either half of theirs:

        p ← r + β (p − ω v),    v = B W p,    u += α W p,    r −= α v,    α = sᵀr / sᵀv;
        t = B W r,    u += ω W r,    r −= ω t,    ω = tᵀr / tᵀt,

    where s is the first residual, and β = (α / ω) sᵀr / (sᵀr before).
    """

    cdef Arena arena
    cdef double* shadow
    cdef double* p
    cdef double* v
    cdef double* t
    cdef double* weighted
    cdef double rho, alpha, omega
    cdef Py_ssize_t steps

    def __init__(self, System system not None):
        super().__init__(system)
        self.arena = Arena()
        self.solution, self.residual = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.shadow, self.weighted = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.p, self.v = self.arena.doubles(self.size), self.arena.doubles(self.size)
        self.t = self.arena.doubles(self.size)

    cdef int _restart(self, const double* r) except -1 nogil:
        KrylovSolver._restart(self, r)
        fill(self.solution, self.size, 0)
        copy(self.shadow, self.residual, self.size)
        copy(self.p, self.residual, self.size)
        self.rho, self.steps = self.first_length**2, 0
        return 0

    cdef int step(self) except -1 nogil:
        cdef bint is_second = self.steps % 2
        cdef double* image = self.t if is_second else self.v
        cdef const double* direction = self.residual if is_second else self.p
        cdef double distance
        cdef Py_ssize_t k
        if self.steps > 0 and not is_second:
            self._turn()
        self.steps += 1
        for k in range(self.size):
            self.weighted[k] = self.system.weights[k] * direction[k]
        self.system.apply(self.weighted, image)
        if is_second:
            distance = self.omega = self.dot(image, self.residual) / self.dot(image, image)
        else:
            distance = self.alpha = self.rho / self.dot(self.shadow, image)
        self.has_ended = not 0 < fabs(distance) < INFINITY
        if not self.has_ended:
            self.simd.dense_axpy(self.size, distance, self.weighted, self.solution)
            self.simd.dense_axpy(self.size, -distance, image, self.residual)
            self.note_length()
        return 0

    cdef void _turn(self) noexcept nogil:
        cdef double rho = self.dot(self.shadow, self.residual), omega = self.omega
        cdef double beta = rho / self.rho * self.alpha / omega
        cdef Py_ssize_t k
        self.rho = rho
        for k in range(self.size):
            self.p[k] = self.residual[k] + beta * (self.p[k] - omega * self.v[k])
