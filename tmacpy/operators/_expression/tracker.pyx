"""Lets Python code read T(z) and change z by coordinates, as a solve does."""

from tmacpy._native.memory cimport Arena, address, copy
from tmacpy.operators._expression.nodes cimport Frame, coordinate, values_of
from tmacpy.operators._expression.program cimport Program, frame_at, twin_of

import operator

import numpy as np

from tmacpy import _checks


cdef class Tracker:
    """A point z with the caches of an operator T; see `Operator.track`.

    `tracker[j]` is T(z)_j, and `tracker[indices]` is a block of T(z). `tracker.move(j, value)`
    sets z_j. Each costs about 1/n of T(z), unless T needs full updates.
    """

    cdef Program program
    cdef Arena arena
    cdef object z_array
    cdef double* values
    cdef Frame frame
    cdef bint rebuilt

    def __init__(self, Program program not None, z):
        cdef Py_ssize_t width = program.widest(1)
        self.program, self.z_array, self.arena = program, z, Arena()
        self.values = <double*>address(z)
        self.frame = frame_at(
            self.arena.doubles(2 * program.registers * width), width, &program.cache
        )

    @property
    def z(self):
        """A copy of the current point."""
        return self.z_array.copy()

    def full(self):
        """Computes all of T(z), from rebuilt caches.

        Returns
        -------
        ndarray, shape (n,)
            T(z).
        """
        result = np.empty(self.program.size)
        cdef double* out = <double*>address(result)
        self.program.run_whole(self.program.updating, self.values)
        copy(out, values_of(&self.program.whole, self.program.output), self.program.size)
        self.rebuilt = True
        self.program.team.raise_failure()
        return result

    def __getitem__(self, where):
        if not self.program.by_parts:
            return self.full()[where]
        if isinstance(where, slice):
            where = range(*where.indices(self.program.size))
        if np.ndim(where):
            return np.array([self[j] for j in where])
        cdef Py_ssize_t k = self._load(where)
        self.program.run(self.program.updating, &self.frame)
        self.program.team.raise_failure()
        return values_of(&self.frame, self.program.output)[k]

    def move(self, index, value):
        """Sets one entry of z, and updates the caches.

        Parameters
        ----------
        index : int
            The coordinate.
        value : float
            Its new value.
        """
        cdef Py_ssize_t k = self._load(index)
        cdef Frame after = twin_of(&self.frame, self.program.registers)
        copy(after.values, self.frame.values, after.count)
        after.values[k] = self.values[coordinate(&after, k)] = _checks.real("value", value)
        self.program.shift(&self.frame, &after)
        self.program.team.raise_failure()

    cdef Py_ssize_t _load(self, index) except -1:
        """Loads the cell of that coordinate, and returns its place in the frame."""
        cdef Py_ssize_t k = 0, j = range(self.program.size)[operator.index(index)]
        cdef Py_ssize_t cell = self.program.cell_of(j)
        if not self.rebuilt:
            self.program.rebuild(self.values)
            self.rebuilt = True
        self.program.load(&self.frame, self.values, cell, cell + 1)
        while coordinate(&self.frame, k) != j:
            k += 1
        return k
