"""Relaxations under which ARock converges for a nonexpansive T, with m blocks drawn at random.

Below, `root` is √m. Under these rules an agent commits each block as soon as it is done.
"""

from libc.math cimport pow, sqrt
from libc.string cimport memset

from tmacpy import _checks, _recipes


cdef class StepRule:
    """A rule for the relaxation η. This base class keeps it at the constant `safety`."""

    def __cinit__(self, *arguments, **keywords):
        self.recipe = arguments, keywords

    def __reduce__(self):
        return _recipes.reduced(self, self.recipe)

    def __init__(self, safety):
        self.safety = safety

    def __repr__(self):
        return f"{type(self).__name__}(safety={self.safety:g})"

    def _step(self, int64_t delay, int agents, Py_ssize_t blocks):
        """η for an update with that delay, before any delays are measured. For simulations."""
        cdef DelayCounts seen
        memset(&seen, 0, sizeof(DelayCounts))
        cdef double root = sqrt(blocks)
        return self.relaxation(&seen, agents, root) * self.share(delay, agents, root)

    cdef double relaxation(self, const DelayCounts* seen, int agents, double root) noexcept nogil:
        """η, for the next run of epochs."""
        return self.safety

    cdef double share(self, int64_t delay, int agents, double root) noexcept nogil:
        """The part of η that an update with this delay gets."""
        return 1


cdef class _DelayRule(StepRule):
    def __init__(self, safety):
        self.safety, self.by_delay = _checks.number("safety", safety, positive=True), True
        if self.safety >= 1:
            raise ValueError(f"safety must be below 1, not {safety}")


cdef class MaxDelay(_DelayRule):
    """The relaxation η = safety / (1 + 2 τ / √m), for delays of at most τ.

    Pass it to `tmacpy.solve` as `relaxation`. ARock then converges for a nonexpansive operator
    whose m blocks are drawn at random. An update's delay is the number of blocks that other agents
    commit between its read and its commit.

    Parameters
    ----------
    delay : int, optional
        The bound τ, by default 4 (threads − 1). Updates with a longer delay are dropped.
    safety : float, default 0.99
        The fraction of the theory's bound that is used, above 0 and below 1.

    References
    ----------
    Peng, Xu, Yan and Yin (2015), "ARock: An algorithmic framework for asynchronous parallel
    coordinate updates".

    Examples
    --------
    >>> f = tm.operators.SquareLoss(np.eye(4), [1, 2, 3, 4])
    >>> scheme = tm.schemes.GradientDescent(f)
    >>> rule = tm.kernels.MaxDelay(2)
    >>> result = tm.solve(scheme, kernel="random", relaxation=rule, controller=False)
    >>> round(result.relaxation, 3)  # 0.99 / (1 + 2 · 2 / √4)
    0.33
    """

    cdef int64_t delay

    def __init__(self, delay=None, *, safety=0.99):
        super().__init__(safety)
        self.delay = -1 if delay is None else _checks.integer("delay", delay, 0)

    cdef inline int64_t limit(self, int agents) noexcept nogil:
        return self.delay if self.delay >= 0 else 4 * (agents - 1)

    cdef double relaxation(self, const DelayCounts* seen, int agents, double root) noexcept nogil:
        return self.safety / (1 + 2.0 * self.limit(agents) / root)

    cdef double share(self, int64_t delay, int agents, double root) noexcept nogil:
        return delay <= self.limit(agents)


cdef class StochasticDelay(_DelayRule):
    """The relaxation η = safety / (1 + (2 / √m) Σ √P_l), for random delays.

    P_l is the probability of a delay of l or more. The bound needs Σ l √P_l < ∞.

    Pass it to `tmacpy.solve` as `relaxation`. ARock then converges for a nonexpansive operator
    whose m blocks are drawn at random. An update's delay is the number of blocks that other agents
    commit between its read and its commit.

    Parameters
    ----------
    tail : array_like, optional
        P_1, P_2, ..., which must not rise. By default they are measured during the solve.
    heavy : bool, default False
        Whether each term has the factor (√l + 1 / √l) / 2. That bound needs only Σ √(l P_l) < ∞.
    safety : float, default 0.99
        The fraction of the theory's bound that is used, above 0 and below 1.

    References
    ----------
    Hannah and Yin (2016), "On Unbounded Delays in Asynchronous Parallel Fixed-Point Algorithms".

    Examples
    --------
    >>> f = tm.operators.SquareLoss(np.eye(4), [1, 2, 3, 4])
    >>> scheme = tm.schemes.GradientDescent(f)
    >>> rule = tm.kernels.StochasticDelay([0.25])
    >>> result = tm.solve(scheme, kernel="random", relaxation=rule, controller=False)
    >>> round(result.relaxation, 3)  # 0.99 / (1 + (2 / √4) √0.25)
    0.66
    """

    cdef double given  # the sum, or −1
    cdef bint heavy

    def __init__(self, tail=None, *, heavy=False, safety=0.99):
        super().__init__(safety)
        self.heavy, self.given = _checks.flag("heavy", heavy), -1
        if tail is not None:
            tail = _checks.vector("tail", tail)
            _checks.entries("tail", tail, (tail >= 0) & (tail <= 1), "a chance, from 0 to 1")
            if (tail[1:] > tail[:len(tail) - 1]).any():
                raise ValueError("tail must not rise: entry l is the chance of a delay above l")
            self.given = sum([self.term(chance, k + 1) for k, chance in enumerate(tail)])

    cdef inline double term(self, double chance, double delay) noexcept nogil:
        return sqrt(chance) * ((sqrt(delay) + 1 / sqrt(delay)) / 2 if self.heavy else 1)

    cdef double relaxation(self, const DelayCounts* seen, int agents, double root) noexcept nogil:
        """Measured delays are rounded up to the end of their bin."""
        cdef double first, last, later = 0, total = self.given
        cdef int k
        if total < 0:
            total = 0 if seen.count or agents == 1 else (agents - 1) * self.term(1, agents - 1)
            for k in range(BINS - 1, 0, -1):
                later += seen.bins[k]
                if later > 0:
                    first, last = pow(2, k - 1), min(pow(2, k) - 1, <double>seen.largest)
                    total += (last - first + 1) * self.term(later / seen.count, last)
        return self.safety / (1 + 2 * total / root)


cdef class UnboundedDelay(_DelayRule):
    """A relaxation that shrinks with each update's own delay, so that delays need no bound.

    An update with the delay j gets η = safety / (1 + R^(j − ½) / (√m (R − 1))).

    Pass it to `tmacpy.solve` as `relaxation`. ARock then converges for a nonexpansive operator
    whose m blocks are drawn at random. An update's delay is the number of blocks that other agents
    commit between its read and its commit.

    Parameters
    ----------
    ratio : float, optional
        R, which is above 1. By default it is 1 + 1 / threads.
    safety : float, default 0.99
        The fraction of the theory's bound that is used, above 0 and below 1.

    References
    ----------
    Hannah and Yin (2016), "On Unbounded Delays in Asynchronous Parallel Fixed-Point Algorithms".

    Examples
    --------
    >>> f = tm.operators.SquareLoss(np.eye(4), [1, 2, 3, 4])
    >>> scheme = tm.schemes.GradientDescent(f)
    >>> rule = tm.kernels.UnboundedDelay(4)
    >>> result = tm.solve(scheme, kernel="random", relaxation=rule, controller=False)
    >>> round(result.relaxation, 3)  # for j = 0, it is 0.99 / (1 + 1 / 12)
    0.914
    """

    cdef double ratio

    def __init__(self, ratio=None, *, safety=0.99):
        super().__init__(safety)
        if ratio is not None:
            self.ratio = _checks.number("ratio", ratio)
            if self.ratio <= 1:
                raise ValueError(f"ratio must be above 1, not {ratio}")

    cdef inline double bound(self, int64_t delay, int agents, double root) noexcept nogil:
        cdef double ratio = self.ratio if self.ratio else 1 + 1.0 / agents
        return 1 / (1 + pow(ratio, delay - 0.5) / (root * (ratio - 1)))

    cdef double relaxation(self, const DelayCounts* seen, int agents, double root) noexcept nogil:
        return self.safety * self.bound(0, agents, root)

    cdef double share(self, int64_t delay, int agents, double root) noexcept nogil:
        return self.bound(delay, agents, root) / self.bound(0, agents, root)
