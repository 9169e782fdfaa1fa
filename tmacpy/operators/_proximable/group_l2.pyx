"""g(x) = lam Σ_G w_G ‖x_G‖₂, over groups that do not overlap."""

from libc.math cimport sqrt

from tmacpy._native.memory cimport address
from tmacpy.linalg.interface cimport Indices, index_at, indices_of
from tmacpy.operators.interface cimport Steps, step_at

import numpy as np

from tmacpy import _checks


cdef class GroupL2(Proximable):
    """The group lasso penalty, lam Σ_G w_G ‖x_G‖₂, over groups G that do not overlap.

    Parameters
    ----------
    lam : float
        The strength of the penalty, at least 0.
    groups : array_like or list of lists of int
        A label for each coordinate, or a list of index lists that holds each coordinate once.
    weights : array_like, optional
        The weights w_G, by default 1, in the order of the sorted labels or of the lists. A weight
        of 0 leaves its group free, and infinity holds it at 0.

    Attributes
    ----------
    labels : ndarray of int
        For each coordinate, the number of its group, counted from 0.
    members, starts : ndarray of int
        Group k holds the coordinates `members[starts[k]:starts[k + 1]]`.
    consecutive : bool
        Whether the groups follow one another in x, in the order of their numbers.

    Examples
    --------
    >>> g = tm.operators.GroupL2(1, [[0, 2], [1]])
    >>> g.value([3, 1, 4])  # 5 + 1
    6.0
    >>> g.prox()([3, 1, 4]).round(3).tolist()
    [2.4, 0.0, 3.2]
    """

    is_convex = True

    def __init__(self, lam, groups, *, weights=None):
        self.lam = _checks.number("lam", lam)
        self.labels = _group_numbers(groups)
        self.members = np.argsort(self.labels, kind="stable")
        self.starts = np.append(0, np.cumsum(np.bincount(self.labels))).astype(np.intp)
        self.size, self.count = len(self.labels), len(self.starts) - 1
        self.consecutive = (np.diff(self.labels) >= 0).all()
        weights = np.ones(self.count) if weights is None else weights
        radii = _checks.weights("weights", weights, self.count)
        radii[np.isfinite(radii)] *= self.lam
        self.radius_array = radii
        self.radii = <const double*>address(radii)
        self.label_of = <const Py_ssize_t*>address(self.labels)
        self.member_at = <const Py_ssize_t*>address(self.members)
        self.start_of = <const Py_ssize_t*>address(self.starts)
        for array in self.labels, self.members, self.starts:
            array.flags.writeable = False

    def __repr__(self):
        return f"GroupL2({self.lam:g}, {self.count} groups)"

    @property
    def _cell_key(self):
        return self.starts.tobytes() if self.consecutive else None

    @property
    def _constrains(self):
        return np.isinf(self.radius_array).any()

    def _cuts(self, size):
        return self.starts if self.consecutive else super()._cuts(size)

    def _check_steps(self, steps):
        leaders = self.members[self.starts[self.labels]]
        steps = steps[:self.size]
        _checks.entries("step", steps, steps == steps[leaders], "the same throughout its group")

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef double norm, total = 0
        cdef Py_ssize_t g
        for g in range(self.count):
            norm = self.norm(g, x, False)
            total += self.radii[g] * norm if norm != 0 else 0
        return total

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef Py_ssize_t g, first
        for g in range(self.label_of[begin] if self.consecutive else 0, self.count):
            first = self.member_at[self.start_of[g]]
            if not self.consecutive:
                self.shrink(g, v, step_at(steps, first), out, False)
            elif first < end:
                self.shrink(g, v + first - begin, step_at(steps, first), out + first - begin, True)
            else:
                break

    cdef double norm(self, Py_ssize_t g, const double* v, bint gathered) noexcept nogil:
        """v is the whole vector or, if `gathered`, the group's entries alone."""
        cdef Indices places = places_of(self, g, gathered)
        cdef double squares = 0
        cdef Py_ssize_t k
        for k in range(places.count):
            squares += v[index_at(places, k)] * v[index_at(places, k)]
        return sqrt(squares)

    cdef void shrink(
        self, Py_ssize_t g, const double* v, double step, double* out, bint gathered
    ) noexcept nogil:
        cdef Indices places = places_of(self, g, gathered)
        cdef double norm = self.norm(g, v, gathered), radius = step * self.radii[g]
        cdef Py_ssize_t j, k
        for k in range(places.count):
            j = index_at(places, k)
            out[j] = 0 if norm <= radius else (1 - radius / norm) * v[j]


cdef inline Indices places_of(GroupL2 penalty, Py_ssize_t g, bint gathered) noexcept nogil:
    return indices_of(
        <const Py_ssize_t*>NULL if gathered else penalty.member_at + penalty.start_of[g],
        penalty.start_of[g + 1] - penalty.start_of[g],
    )


def _group_numbers(groups):
    """For each coordinate, its group's number from 0."""
    if isinstance(groups, str) or not hasattr(groups, "__len__") or len(groups) == 0:
        raise TypeError("groups must be a label for each coordinate, or a list of index lists")
    if np.ndim(next(iter(groups))) == 0:
        return np.unique(np.asarray(groups), return_inverse=True)[1].astype(np.intp)
    lists = [np.asarray(group) for group in groups]
    if any(group.ndim != 1 or group.dtype.kind not in "iu" or not len(group) for group in lists):
        raise ValueError("groups must be lists of integers, none of them empty")
    members = np.concatenate(lists).astype(np.intp)
    if not np.array_equal(np.sort(members), np.arange(len(members))):
        raise ValueError("groups must hold each coordinate exactly once, counted from 0")
    labels = np.empty(len(members), np.intp)
    labels[members] = np.repeat(np.arange(len(lists)), [len(group) for group in lists])
    return labels
