"""Halpern's iteration over G, the map that a few epochs make, with restarts:

    x_{k+1} = (k + 1) / (k + 2) · G(x_k) + x_0 / (k + 2).

The pull toward the anchor x_0 damps a G that mostly rotates, as primal-dual methods do on linear
programs. It needs two vectors, where Anderson's method needs over twenty. The anchor moves to the
current point by the rules of Lu and Yang (2024), "Restarted Halpern PDHG for linear programming".
"""

from libc.math cimport sqrt

from tmacpy._native.memory cimport Arena, copy
from tmacpy.drivers._extrapolation cimport Extrapolation
from tmacpy.schemes._restarts cimport is_restart_due
from tmacpy.schemes.interface cimport Update


cdef class Halpern(Extrapolation):
    cdef Arena arena
    cdef double* x
    cdef double* anchor
    cdef double* start  # of the run in progress
    cdef Py_ssize_t size, total
    cdef double first_move, last_move

    def __cinit__(self, Update update not None):
        self.x, self.size, self.arena = update.x, update.size, Arena()
        self.anchor, self.start = self.arena.doubles(self.size), self.arena.doubles(self.size)

    cdef bint before_run(self) noexcept nogil:
        cdef double pull = 1.0 / (self.runs + 1)
        cdef Py_ssize_t j
        if self.runs == 0:
            copy(self.anchor, self.x, self.size)
        for j in range(self.size):
            self.x[j] += pull * (self.anchor[j] - self.x[j])
        copy(self.start, self.x, self.size)
        return self.runs > 0

    cdef bint after_run(self) noexcept nogil:
        cdef double move = 0
        cdef Py_ssize_t j
        for j in range(self.size):
            move += (self.x[j] - self.start[j]) * (self.x[j] - self.start[j])
        move = sqrt(move)
        if self.runs == 0:
            self.first_move = move
        self.runs += 1
        self.total += 1
        if is_restart_due(move, self.first_move, self.last_move, self.runs, self.total):
            self.forget()
        self.last_move = move
        return False
