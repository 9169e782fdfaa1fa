"""Losses and penalties on whole NumPy arrays, for methods that are written in Python.

Nothing is checked here: arrays are contiguous, of doubles or of `intp`, and fit.
"""

from libc.math cimport fabs

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Indices, index_at, indices_of
from tmacpy.operators._proximable.penalty_view cimport PenaltyView
from tmacpy.operators.interface cimport Loss, Penalty, Piece, Proximable, Steps, weight_of

import numpy as np


cpdef enum Term:
    VALUE
    SLOPE
    CURVATURE
    STEEPNESS  # |slope| / reach: a curvature that keeps a step where the slope can be trusted
    GAP


def row_terms(Loss loss not None, Term term, products, samples=None, shrinks=None):
    """A weighted term for each row, or each of `samples`, given its entry of A x."""
    result = np.empty(len(products))
    cdef Indices rows = indices_of(<const Py_ssize_t*>address(samples), len(products))
    cdef const double* given = <const double*>address(products)
    cdef const double* shrink = <const double*>address(shrinks)
    cdef double* out = <double*>address(result)
    cdef Py_ssize_t i, k
    cdef double z
    with nogil:
        for k in range(rows.count):
            i = index_at(rows, k)
            z = given[k] + (loss.origin[i] if loss.origin != NULL else 0)
            if term == VALUE:
                out[k] = loss.row_value(i, z)
            elif term == SLOPE:
                out[k] = loss.row_slope(i, z)
            elif term == CURVATURE:
                out[k] = loss.row_curvature(i, z)
            elif term == STEEPNESS:
                out[k] = fabs(loss.row_slope(i, z)) / loss.row_reach(i, z)
            else:
                out[k] = loss.row_gap(i, z, shrink[k])
            out[k] *= weight_of(loss.weights, i)
    return result


cdef class WholePenalty:
    """`factor` times g on the first `penalized` entries; an intercept after them is free."""

    cdef readonly Proximable g
    cdef PenaltyView view  # None unless g is separable
    cdef readonly Py_ssize_t penalized
    cdef readonly bint separable, has_dual

    def __init__(self, Proximable g not None, Py_ssize_t penalized, double factor=1):
        self.g, self.penalized, self.separable = g, penalized, isinstance(g, Penalty)
        if self.separable:
            self.view, self.has_dual = PenaltyView(g, penalized), g.has_dual
            self.view.factor = factor

    def times(self, double factor):
        """That multiple of g itself, which must be separable."""
        return WholePenalty(self.g, self.penalized, factor)

    def value(self, x):
        """The penalty at x. A set counts as 0."""
        if self.g.is_set:
            return 0.0
        cdef double factor = self.view.factor if self.separable else 1
        return factor * self.g.total(<const double*>address(x), self.penalized)

    def prox(self, v, steps, Py_ssize_t first=0):
        """The prox of the entries from `first` on; of all, at one step, unless g is separable."""
        result = v.copy()
        cdef double* out = <double*>address(result)
        cdef const double* step = <const double*>address(steps)
        cdef Py_ssize_t k, count = len(v)
        with nogil:
            if self.separable:
                for k in range(count):
                    out[k] = self.view.prox_at(first + k, out[k], step[k])
            else:
                self.g.prox_span(0, self.penalized, out, Steps(step, 0, 1, False), out)
        return result

    def pieces(self, x, chosen):
        """Lower ends, upper ends, slopes and curvatures of the pieces that x[k] lies on."""
        result = np.empty((len(x), 4))
        cdef Piece* out = <Piece*>address(result)
        cdef const double* at = <const double*>address(x)
        cdef const Py_ssize_t* names = <const Py_ssize_t*>address(chosen)
        cdef Py_ssize_t k
        for k in range(len(x)):
            out[k] = self.view.piece_at(names[k], at[k])
        return result.T

    def free(self):
        """For each penalized entry, whether there is a side on which g does not grow."""
        result = np.zeros(self.penalized, np.bool_)
        cdef char* out = <char*>address(result)
        cdef Py_ssize_t j
        if self.has_dual:
            for j in range(self.penalized):
                out[j] = self.view.dual_radius(j, 1) == 0 or self.view.dual_radius(j, -1) == 0
        return result
