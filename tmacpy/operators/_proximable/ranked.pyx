"""Functions of the entries in order of size. Their proxes act in full."""

from libc.math cimport NAN, copysign, fabs, isnan
from libc.stdlib cimport free, malloc

from tmacpy._native.memory cimport address, fill
from tmacpy._native.ranking cimport Ranked, select_ranked, sort_ranked
from tmacpy.operators.interface cimport Proximable, Steps, step_at

import numpy as np

from tmacpy import _checks


cdef struct Pool:  # entries, consecutive by size, whose results are equal
    double mean
    Py_ssize_t count


cdef Ranked* by_size(const double* v, Py_ssize_t size) noexcept nogil:
    """A new array whose keys are −|v|. NULL if v has a NaN, or there is no memory."""
    cdef Ranked* entries = <Ranked*>malloc(max(size, 1) * sizeof(Ranked))
    cdef Py_ssize_t j
    if entries == NULL:
        return NULL
    for j in range(size):
        if isnan(v[j]):
            free(entries)
            return NULL
        entries[j] = Ranked(-fabs(v[j]), j)
    return entries


cdef class SortedL1(Proximable):
    """The sorted ℓ1 norm Σ lams[k] |x|_(k) of SLOPE, where |x|_(0) is the largest size.

    Parameters
    ----------
    lams : array_like, shape (n,)
        The strengths, at least 0 and never rising.

    References
    ----------
    Bogdan, van den Berg, Sabatti, Su and Candès (2015), "SLOPE: adaptive variable selection via
    convex optimization".

    Examples
    --------
    >>> g = tm.operators.SortedL1([2, 1, 1])
    >>> g.value([1, -3, 0]), g.prox()([4, -4.5, 0.5]).tolist()
    (7.0, [2.75, -2.75, 0.0])
    """

    is_convex = True

    cdef object lam_array
    cdef const double* lams

    def __init__(self, lams):
        self.lam_array = lams = _checks.vector("lams", lams)
        if len(lams) == 0:
            raise ValueError("lams is empty")
        _checks.entries("lams", lams, lams >= 0, "at least 0")
        _checks.entries("lams", lams, np.diff(lams, prepend=np.inf) <= 0, "at most the one before")
        self.lams, self.size = <const double*>address(lams), len(lams)

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef Ranked* entries = by_size(x, size)
        cdef double total = 0
        cdef Py_ssize_t k
        if entries == NULL:
            return NAN
        sort_ranked(entries, size)
        for k in range(size):
            total -= self.lams[k] * entries[k].key
        free(entries)
        return total

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        """The isotonic regression of |v|_(k) − step lams[k], by pooling adjacent violators."""
        cdef Ranked* entries = by_size(v, end)
        cdef Pool* pools = <Pool*>malloc(end * sizeof(Pool))
        cdef Py_ssize_t j, k, pool, count = 0
        cdef Pool last
        if entries == NULL or pools == NULL:
            fill(out, end, NAN)
        else:
            sort_ranked(entries, end)
            for k in range(end):
                last = Pool(-entries[k].key - step_at(steps, 0) * self.lams[k], 1)
                while count > 0 and pools[count - 1].mean < last.mean:
                    count -= 1
                    last.count += pools[count].count
                    last.mean += (pools[count].mean - last.mean) * pools[count].count / last.count
                pools[count] = last
                count += 1
            k = 0
            for pool in range(count):
                for _ in range(pools[pool].count):
                    j = entries[k].index
                    out[j] = copysign(pools[pool].mean, v[j]) if pools[pool].mean > 0 else 0
                    k += 1
        free(entries)
        free(pools)


cdef class L0Ball(Proximable):
    """The vectors with at most `count` nonzero entries.

    The set is not convex. Its projection keeps the largest entries, and of equal ones the first. So
    forward-backward splitting is iterative hard thresholding, which finds a local minimizer.

    Parameters
    ----------
    count : int
        The most nonzeros, at least 0.

    Examples
    --------
    >>> tm.operators.L0Ball(2).prox()([1, -3, 0.5, 2]).tolist()
    [0.0, -3.0, 0.0, 2.0]
    """

    _repr_fields = ("count",)

    cdef readonly Py_ssize_t count

    def __init__(self, count):
        self.count, self.is_set = _checks.integer("count", count, 0), True

    @property
    def is_convex(self):
        return self.count == 0

    def _value(self, x):
        return 0.0 if np.count_nonzero(x) <= self.count else np.inf

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef Ranked* entries = by_size(v, end)
        cdef Py_ssize_t k
        if entries == NULL:
            fill(out, end, NAN)
            return
        select_ranked(entries, end, self.count)
        for k in range(end):
            out[entries[k].index] = v[entries[k].index] if k < self.count else 0
        free(entries)
