"""g(x) = net(x) + Σ_G radius_G ‖s x_G‖, for a `BoundedNet` and groups that do not overlap.

This is the sparse group lasso, with an ℓ2 term, bounds, and a scale s_j for each entry.
"""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs, sqrt
from libc.stdlib cimport free, malloc

from tmacpy._native.memory cimport address, fill
from tmacpy.linalg.interface cimport indices_of
from tmacpy.operators._proximable.bounded_net cimport clipped
from tmacpy.operators.interface cimport Steps, shrunk, step_at

import numpy as np

cdef int MOST_STEPS = 100
cdef double LONGEST = 1e150  # a norm beyond it stands for infinity


cdef class GroupNet(Proximable):
    """`labels` number the groups from 0. The arguments are not checked.

    A group of several entries has a radius and scales that are finite and above 0. A lone entry
    has the radius 0, since its norm belongs to the net's ℓ1 term; `group_net` sees to all that.
    """

    is_convex = True

    def __init__(self, BoundedNet net not None, labels, radii, scales):
        sizes = np.bincount(labels)
        members = np.argsort(labels, kind="stable")
        starts = np.append(0, np.cumsum(sizes)).astype(np.intp)
        scales, self.radius_array = np.array(scales, np.float64), np.array(radii, np.float64)
        self.net, self.labels, self.arrays = net, labels, (members, starts, scales)
        self.size, self.count, self.largest = net.size, len(sizes), sizes.max()
        bounds = net.table[:, 2:]
        self.is_plain = not (net.table[:, 1].any() or bounds.any(where=np.isfinite(bounds)))
        self.members = <const Py_ssize_t*>address(members)
        self.starts = <const Py_ssize_t*>address(starts)
        self.scales = <const double*>address(scales)
        self.radii = <double*>address(self.radius_array)

    def __repr__(self):
        return f"GroupNet({self.count:,} groups)"

    @property
    def _constrains(self):
        return self.net._constrains

    def with_free(self, Py_ssize_t count):
        """The same function of a longer x, whose last `count` entries are free."""
        if count == 0:
            return self
        table = np.vstack([self.net.table, np.tile([0, 0, -INFINITY, INFINITY], (count, 1))])
        labels = np.append(self.labels, self.count + np.arange(count))
        radii = np.append(self.radius_array, np.zeros(count))
        scales = np.append(self.arrays[2], np.ones(count))
        return GroupNet(BoundedNet(len(table), *table.T), labels, radii, scales)

    cdef Indices group(self, Py_ssize_t g) noexcept nogil:
        return indices_of(self.members + self.starts[g], self.starts[g + 1] - self.starts[g])

    cdef double norm(self, Py_ssize_t g, const double* x, bint gathered) noexcept nogil:
        cdef Indices group = self.group(g)
        cdef double entry, squares = 0
        cdef Py_ssize_t k
        for k in range(group.count):
            entry = self.scales[group.items[k]] * x[k if gathered else group.items[k]]
            squares += entry * entry
        return sqrt(squares)

    cdef void describe(self, Py_ssize_t g, double factor, Member* members) noexcept nogil:
        cdef Indices group = self.group(g)
        cdef Py_ssize_t k
        for k in range(group.count):
            members[k].term = self.net.terms[group.items[k]]
            members[k].term.l1 *= factor
            members[k].term.l2 *= factor
            members[k].scale = self.scales[group.items[k]]

    cdef double total(self, const double* x, Py_ssize_t size) noexcept nogil:
        cdef double total = self.net.total(x, size)
        cdef Py_ssize_t g
        for g in range(self.count):
            total += self.radii[g] * self.norm(g, x, False)
        return total

    cdef void prox_span(
        self, Py_ssize_t begin, Py_ssize_t end, const double* v, Steps steps, double* out
    ) noexcept nogil:
        cdef Member* members = <Member*>malloc(self.largest * sizeof(Member))
        cdef Indices group
        cdef Py_ssize_t g, k
        if members == NULL:
            fill(out, end, NAN)
            return
        for g in range(self.count):
            group = self.group(g)
            self.describe(g, 1, members)
            for k in range(group.count):
                members[k].metric = 1 / step_at(steps, group.items[k])
                members[k].pull = members[k].metric * v[group.items[k]]
            solve_group(members, group.count, self.radii[g])
            for k in range(group.count):
                out[group.items[k]] = members[k].value
        free(members)


def group_net(BoundedNet net not None, labels, radii, scales):
    """net(x) + Σ_G radii[G] ‖s x_G‖, for radii and scales from 0 to infinity.

    It takes over the net. The result is that net where no group is left with two entries.
    """
    l1, own = net.table[:, 0], radii[labels]
    is_held = np.isinf(own) | np.isinf(scales) | np.isinf(l1)
    l1[is_held] = INFINITY
    is_member = ~is_held & (own > 0) & (scales > 0)
    is_alone = is_member & (np.bincount(labels, is_member)[labels] == 1)
    l1[is_alone] += own[is_alone] * scales[is_alone]
    is_member &= ~is_alone
    if not is_member.any():
        return net
    if is_member.all():
        return GroupNet(net, labels, radii, scales)
    labels = np.where(is_member, labels, len(radii) + np.arange(len(labels)))
    _, first, labels = np.unique(labels, return_index=True, return_inverse=True)
    return GroupNet(net, labels, np.where(is_member, own, 0)[first], np.where(is_member, scales, 1))


cdef double fit_shares(
    Member* members, Py_ssize_t count, double radius, bint is_plain
) noexcept nogil:
    """The shares at which the group's conjugate is attained, so that the minorant's equals it.

    Those that are shorter than 1 all grow alike, which gives a correction of θ most room.
    """
    cdef Member* each
    cdef double excess, squares = 0
    cdef Py_ssize_t k
    cdef bint may_rest = True
    for k in range(count):
        each = &members[k]
        excess = max(fabs(each.pull) - each.term.l1, 0.0)
        if (each.term.upper if each.pull > 0 else each.term.lower) == 0:
            excess = 0
        may_rest &= each.term.lower <= 0 <= each.term.upper
        each.metric, each.share = 0, excess / (radius * each.scale)
        squares += each.share * each.share
    cdef double length = sqrt(squares), pressure = radius * length
    if not (is_plain or (may_rest and length <= 1)):
        solve_group(members, count, radius)
        squares = 0
        for k in range(count):
            squares += members[k].share * members[k].share
        length = sqrt(squares)
    cdef double growth = max(1 - length, 0.0) / sqrt(count), shrink = 1 / max(length, 1.0)
    for k in range(count):
        members[k].share = shrink * members[k].share + growth
    return pressure


cdef double solve_group(Member* members, Py_ssize_t count, double radius) noexcept nogil:
    """Minimizes Σ (metric_j y_j² / 2 − pull_j y_j + term_j(y_j)) + radius ‖s y‖. Returns ‖s y‖.

    Given that norm r, the entries are

        y_j = clip(soft(pull_j, l1_j) / (metric_j + l2_j + radius s_j² / r)),

    and the length of u = s y / r falls as r grows. Newton's method finds 1 / ‖u‖ = 1, in one step
    where the metric is a multiple of s². Where y is 0, the shares u are shorter than 1. Where it
    has no finite minimizer, they are longer, the norm is infinite, and the values mean nothing.
    """
    cdef Member* each
    cdef double r = 0, low, high = INFINITY, length, fall, step
    cdef Py_ssize_t k
    if radius == 0:
        for k in range(count):
            each = &members[k]
            each.value = shrunk(each.pull, each.term.l1) / (each.metric + each.term.l2)
            each.value, each.share = clipped(&each.term, each.value), 0
        return 0
    for k in range(count):
        r += (members[k].scale * clipped(&members[k].term, 0)) ** 2
    low = r = sqrt(r)
    for _ in range(MOST_STEPS):
        length, fall = shares_at(members, count, radius, r)
        if length > 1:
            low = r
        else:
            high = r
        if high <= low * (1 + 4 * DBL_EPSILON) or fabs(length - 1) <= 4 * DBL_EPSILON:
            break
        step = (length - 1) / fall
        if low < r + step < min(high, LONGEST):
            r += step
        elif high < INFINITY:
            r = sqrt(low) * sqrt(high) if low > 0 else high / 16
        elif (step := first_bound(members, count, radius)) > r:
            r = step
        else:
            return INFINITY
    return r


cdef inline (double, double) shares_at(
    Member* members, Py_ssize_t count, double radius, double r
) noexcept nogil:
    """Sets y and u for the norm r. Returns ‖u‖, and minus the derivative of log ‖u‖ in r.

    That is a mean of the entries' rates. Where a huge column makes a sum overflow, the results are
    bounds that shorten Newton's step.
    """
    cdef Member* each
    cdef double curvature, inverse, ratio, rate, squares = 0, fall = 0, fastest = 0
    cdef Py_ssize_t k
    for k in range(count):
        each = &members[k]
        curvature = each.metric + each.term.l2
        inverse = 1 / (curvature * r + radius * each.scale * each.scale)
        ratio, rate = shrunk(each.pull, each.term.l1) * inverse, curvature * inverse  # y / r
        each.value = clipped(&each.term, ratio * r)
        if each.value != ratio * r:
            ratio, rate = each.value / r, 1 / r
        elif r == 0 and (each.term.upper if ratio > 0 else each.term.lower) == 0:
            ratio = 0
        each.value += 0.0  # turns −0 into 0
        each.share = fabs(each.scale * ratio)
        squares += each.share * each.share
        fall += each.share * each.share * rate
        fastest = max(fastest, rate)
    if not max(fall, squares) < INFINITY:
        return min(sqrt(squares), LONGEST), fastest
    return sqrt(squares), fall / squares


cdef double first_bound(const Member* members, Py_ssize_t count, double radius) noexcept nogil:
    """With no curvature, u is constant until an entry meets a bound. A norm just beyond the next
    such point, or 0.
    """
    cdef const Member* each
    cdef double bound, ratio, first = INFINITY
    cdef Py_ssize_t k
    for k in range(count):
        each = &members[k]
        ratio = shrunk(each.pull, each.term.l1) / (radius * each.scale * each.scale)
        bound = each.term.upper if ratio > 0 else each.term.lower
        if ratio != 0 and bound != each.value:
            first = min(first, bound / ratio)
    return first * (1 + 1e-9) if first < LONGEST else 0
