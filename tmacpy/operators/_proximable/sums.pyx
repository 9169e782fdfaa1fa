"""The sums g + h whose prox is that of g and then that of h.

That holds where h's prox keeps every subgradient of g (Yu, 2013, "On decomposing the proximal
map"): clipping for a convex function of one entry, a group's shrinking for signs, and any one map
of all entries for the signs of their differences.
"""

from tmacpy.operators._proximable.bounded_net cimport BoundedNet
from tmacpy.operators._proximable.derived_penalty cimport DerivedPenalty
from tmacpy.operators._proximable.group_l2 cimport GroupL2
from tmacpy.operators.interface cimport Penalty, Piece, Proximable, Steps

import numpy as np

from tmacpy.operators._proximable.box import Box, NonNegative, Zero
from tmacpy.operators._proximable.cones import L21
from tmacpy.operators._proximable.group_net import group_net
from tmacpy.operators._proximable.l1 import L1
from tmacpy.operators._proximable.low_rank import L2Norm
from tmacpy.operators._proximable.total_variation import TotalVariation
from tmacpy.operators._proximable.transforms import without_multiple


def sum_of(g, h):
    if None not in (g.size, h.size) and g.size != h.size:
        raise ValueError(f"{g} has {g.size} entries, but {h} has {h.size}")
    for first, second in (g, h), (h, g):
        if isinstance(second, Zero):
            return first
    for first, second in (g, h), (h, g):
        one, other = without_multiple(first), without_multiple(second)
        if isinstance(first, Penalty) and isinstance(other, Box) and first.is_convex:
            return _boxed(first, other)
        if isinstance(one, (L1, NonNegative)) and isinstance(other, (GroupL2, L21, L2Norm)):
            return ComposedSum(first, second)
        is_uniform = isinstance(other, (L1, Box)) and other.size is None
        if isinstance(one, TotalVariation) and is_uniform:
            return ComposedSum(first, second)
    raise TypeError(
        f"the prox of {g} + {h} is not known; give the two to a splitting, such as DavisYin or "
        "DouglasRachford. Known are a separable penalty with is_convex=True and a Box, L1 and a "
        "group norm, TotalVariation and an unweighted L1; and ElasticNet for L1 and SquaredL2"
    )


def as_group_net(g):
    """A `GroupL2`, alone or plus `L1` or `NonNegative`, as `group_net` gives it; else None."""
    first, groups = g._operands if isinstance(g, ComposedSum) else (Zero(), g)
    if not (type(groups) is GroupL2 and type(first) in (Zero, L1, NonNegative)):
        return None
    lower = 0 if type(first) is NonNegative else -np.inf
    cdef BoundedNet net = BoundedNet(groups.size, 0, lower=lower)
    cdef Py_ssize_t j
    for j in range(len(net.table)):
        net.terms[j].l1 = (<Penalty>first).zero_radius(j)
    return group_net(net, groups.labels, (<GroupL2>groups).radius_array, np.ones(groups.size))


def _boxed(g, box):
    """Clipping a point of g's domain leaves it only if the box misses it."""
    boxed = BoxedPenalty(g, box)
    if boxed._value(boxed.prox()(np.zeros(boxed.size or 1))) == np.inf:
        raise ValueError(f"{g} is infinite everywhere in {box}, so their sum has no domain")
    return boxed


cdef class BoxedPenalty(DerivedPenalty):
    """A convex separable penalty within a box."""

    _constrains = True

    cdef Penalty inner, box
    cdef readonly tuple _operands

    def __init__(self, Penalty inner not None, Penalty box not None):
        self.inner, self.box = self._operands = inner, box
        self.size, self.convexity = inner.size or box.size, inner.convexity
        self.is_set = inner.is_set

    def __repr__(self):
        return f"({self.inner} + {self.box})"

    def _bound(self, team):
        return BoxedPenalty(self.inner._bound(team), self.box)

    cdef double value_at(self, Py_ssize_t j, double x) noexcept nogil:
        return self.inner.value_at(j, x) + self.box.value_at(j, x)

    cdef double prox_at(self, Py_ssize_t j, double v, double step) noexcept nogil:
        return self.box.prox_at(j, self.inner.prox_at(j, v, step), step)

    cdef Piece piece_at(self, Py_ssize_t j, double x) noexcept nogil:
        cdef Piece piece = self.inner.piece_at(j, x), bounds = self.box.piece_at(j, x)
        piece.lower, piece.upper = max(piece.lower, bounds.lower), min(piece.upper, bounds.upper)
        return piece


cdef class ComposedSum(Proximable):
    """One of the two is separable, and the other gives the cells."""

    cdef Proximable first, second, coupled
    cdef readonly tuple _operands
    cdef readonly bint _constrains

    def __init__(self, Proximable first not None, Proximable second not None):
        self.first, self.second = self._operands = first, second
        self.coupled = second if isinstance(first, Penalty) else first
        self.size = first.size or second.size
        self._constrains = first._constrains or second._constrains
        if self.size is not None:
            self.coupled._cuts(self.size)

    def __repr__(self):
        return f"({self.first} + {self.second})"

    @property
    def _cell_key(self):
        return self.coupled._cell_key

    def _cuts(self, size):
        return self.coupled._cuts(size)

    def _check_steps(self, steps):
        self.coupled._check_steps(steps)

    def _value(self, x):
        return self.first._value(x) + self.second._value(x)

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef double total = 0 if self.first.is_set else self.first.total(x, size)
        return total + (0 if self.second.is_set else self.second.total(x, size))

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        self.first.prox_span(begin, end, v, steps, out)
        self.second.prox_span(begin, end, out, steps, out)
