"""The rounds of `qr_newton`. A check finds the Newton step, and the epoch after it takes that."""

from tmacpy._native.memory cimport address, copy
from tmacpy.linalg.interface cimport Indices
from tmacpy.schemes._composite.prox_newton_iteration cimport NewtonIteration
from tmacpy.schemes._optimality.duality_gap cimport DualityGap
from tmacpy.schemes.interface cimport Sweeps

import numpy as np


cdef class ProjectionGap(DualityGap):
    """The gap at the residual's projection on the null space of Bᵀ."""

    cdef object find_step, step

    cdef double choose_scale(self) except? -1 nogil:
        self.movement, self.scale = self._find_movement(), 0
        return 0

    cdef double evaluate(self) except? -1 with gil:
        cdef double gap = DualityGap.evaluate(self), gain
        residual = np.empty(self.loss.columns.n_rows)
        copy(<double*>address(residual), self.objective.cache.product, len(residual))
        self.step, gain = self.find_step(residual, self.objective.x_array)
        return gain if gain < gap else gap


cdef class QRIteration(NewtonIteration):
    """`find_step(residual, x)` gives the step and its gain."""

    cdef ProjectionGap gap

    def __init__(self, loss, penalty, x, settings, find_step):
        super().__init__(loss, penalty, x, settings)
        self.gap = ProjectionGap(self.objective, settings.tol)
        self.gap.find_step = find_step
        self.attach(self.gap)

    cdef int solve_subproblem(self, Indices coordinates, Sweeps sweeps) except -1 with gil:
        self.epochs += 1
        self.objective.x_array += self.gap.step
        self.objective.current = False
        return 0
