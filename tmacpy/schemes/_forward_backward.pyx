"""Forward-backward steps on the loss itself."""

from tmacpy._native.memory cimport address
from tmacpy.operators.interface cimport Loss, Penalty
from tmacpy.schemes._composite cimport CompositeIteration, ProxGradientUpdate
from tmacpy.schemes.interface cimport step_for

import numpy as np


cdef class ForwardBackwardIteration(CompositeIteration):
    cdef object step_array
    cdef ProxGradientUpdate inner
    cdef bint steps_given

    def __init__(self, Loss loss, Penalty penalty, x, team, double relaxation, step):
        super().__init__(loss, penalty, x, team)
        self.steps_given = step is not None
        self.step_array = np.full(loss.size, step) if self.steps_given else np.empty(loss.size)
        self.update = self.inner = ProxGradientUpdate(loss, self.objective.penalty, relaxation)
        self.inner.x, self.inner.cache = self.objective.x, self.objective.cache
        self.inner.steps = <double*>address(self.step_array)
        self.inner.radii = self.objective.arena.doubles(loss.size)

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t j
        CompositeIteration.prepare(self)
        for j in range(self.size):
            self.inner.radii[j] = self.survey.live[j].radius
            if not self.steps_given:
                self.inner.steps[j] = step_for(self.survey.live[j].norm * self.survey.live[j].norm)
        return 0

    cdef int close_round(self) except -1 nogil:
        self.objective.current = False
        return 0
