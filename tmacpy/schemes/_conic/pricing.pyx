"""The reduced costs c + Aᵀy of a program with a linear objective, on threads."""

from libc.math cimport fabs

from tmacpy._native.memory cimport address
from tmacpy._native.team cimport Task, Team, cut
from tmacpy.linalg._matrix cimport Matrix
from tmacpy.linalg.interface cimport column_dot

import numpy as np


cdef class Pricing:
    """A variable rests if it is fixed, or its reduced cost holds it at a bound.

    `metric` has the size of each column. After `run`, `slacks` is the reduced cost over that for
    those that rest, which is about how far y must go to move them; and −1 for the others.
    """

    cdef Matrix A
    cdef Team team
    cdef object kept
    cdef readonly object slacks
    cdef const double* c
    cdef const double* lb
    cdef const double* ub
    cdef const double* metric
    cdef const double* x
    cdef const double* y
    cdef const unsigned char* is_working
    cdef double* slack
    cdef double* gains  # of each part
    cdef int parts

    def __cinit__(self, data, metric, Team team not None):
        self.A, self.team, self.slacks = data.A, team, np.empty(data.size)
        self.parts = team.parts_for(data.A.nnz + data.size)
        self.kept = data.c, data.lb, data.ub, metric, np.empty(self.parts)
        self.c, self.metric = <double*>address(data.c), <double*>address(metric)
        self.lb, self.ub = <double*>address(data.lb), <double*>address(data.ub)
        self.slack, self.gains = <double*>address(self.slacks), <double*>address(self.kept[4])

    def run(self, x, y, is_working):
        """Returns Σ (c + Aᵀy)² / metric over the variables that neither work nor rest."""
        self.x, self.y = <double*>address(x), <double*>address(y)
        self.is_working = <unsigned char*>address(is_working)
        with nogil:
            self.team.run(<Task>self._price, <void*>self, self.parts)
        return self.kept[4].sum()

    cdef void _price(self, int part) noexcept nogil:
        cdef Py_ssize_t j, n = self.A.columns.n_stored
        cdef double cost, gain = 0
        for j in range(cut(n, part, self.parts), cut(n, part + 1, self.parts)):
            cost = self.c[j] + column_dot(&self.A.columns, j, self.y)
            if self.x[j] == (self.lb[j] if cost > 0 else self.ub[j]):
                self.slack[j] = fabs(cost) / self.metric[j]
            elif cost == 0 and self.x[j] == self.lb[j]:
                self.slack[j] = 0
            else:
                self.slack[j] = -1
                if not self.is_working[j]:
                    gain += cost * cost / self.metric[j]
        self.gains[part] = gain
