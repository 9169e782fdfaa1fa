"""A method in Python for f(x) + g(x) + h(K x), under the usual certificate."""

from tmacpy._native.memory cimport address
from tmacpy.schemes._primal_dual.saddle_iteration cimport SaddleIteration
from tmacpy.schemes.interface cimport FullUpdate

import numpy as np


cdef class ChainIteration(SaddleIteration):
    """An epoch is `method.step()`, which returns whether it has a new point. `method.write` fills
    in that point: x, a subgradient of g there, w, and a subgradient y of h there.
    """

    cdef object method, z, subgradient, w

    def __init__(self, problem, z, team, method):
        super().__init__(problem, team)
        self.method, self.z = method, z
        self.subgradient, self.w = np.empty(self.n), np.empty(self.m)
        self.point.subgradient = <double*>address(self.subgradient)
        self.point.w = <double*>address(self.w)
        self.update, self.averaged, self.least_round = FullUpdate(self, z), True, 50

    cdef int full_update(self, double relaxation) except -1 with gil:
        return self.method.step()

    cdef double propose_point(self) except? -1 with gil:
        self.method.write(self.solution, self.subgradient, self.w, self.dual)
        self.z[:self.n], self.z[self.n:] = self.solution, self.dual
        return 1 if np.isfinite(self.solution).all() else np.nan
