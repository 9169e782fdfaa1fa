"""Data for `glm`, and its objective in NumPy and in CVXPY, written from the formula alone."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.special import logsumexp, xlogy

KINDS = "gaussian", "binomial", "multinomial", "poisson", "gamma", "multi-task"


def draw(kind, m=60, n=12, seed=0, density=1.0, scaled=True):
    """A and b. Unless `scaled`, the columns differ in size by thousands, and have means."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(m, n)) + 0.5 * rng.normal(size=(m, 1))
    A *= rng.random((m, n)) < density
    X = rng.normal(size=(n, 3)) * (np.arange(n) < 5)[:, None] / 2
    Z = A @ X
    z = Z[:, 0]
    b = {
        "gaussian": lambda: z + rng.normal(size=m) + 3,
        "binomial": lambda: (z + rng.logistic(size=m) > 0).astype(float),
        "multinomial": lambda: (Z + rng.gumbel(size=Z.shape)).argmax(axis=1),
        "poisson": lambda: rng.poisson(np.exp(z.clip(max=4))).astype(float),
        "gamma": lambda: rng.gamma(2, np.exp(z.clip(-4, 4))),
        "multi-task": lambda: Z + rng.normal(size=Z.shape) - 1,
    }[kind]()
    if not scaled:
        A = (A + 2 * (A != 0)) * 10 ** rng.uniform(-1.5, 2, n)
    return A if density == 1 else sp.csr_array(A), b


def family(kind):
    return "gaussian" if kind == "multi-task" else kind


class Problem:
    def __init__(
        self, A, b, lam, family, l1_ratio=1.0, groups=None, bounds=None, offset=None,
        intercept=True, standardize=True, sample_weight=None, penalty_weight=None, group_ratio=1.0,
    ):  # fmt: skip
        self.A = A = A.toarray() if sp.issparse(A) else np.asarray(A, float)
        m, n = A.shape
        self.w = w = np.ones(m) if sample_weight is None else np.asarray(sample_weight, float)
        self.v = np.ones(n) if penalty_weight is None else np.asarray(penalty_weight, float)
        self.deviations = np.sqrt(w @ (A - w @ A / w.sum()) ** 2 / w.sum())
        self.s = self.deviations if standardize else np.ones(n)
        b = np.asarray(b)
        if family in ("binomial", "multinomial"):
            b = b[:, None] == np.unique(b)[int(family == "binomial") :]
        self.B = b.astype(float).reshape(m, -1)
        self.offset = 0 if offset is None else np.reshape(offset, self.B.shape)
        self.lam, self.family, self.r, self.intercept = lam, family, l1_ratio, intercept
        self.share = 0 if groups is None else group_ratio
        labels = np.arange(n) if groups is None or isinstance(groups, str) else np.asarray(groups)
        self.groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        ends = (None, None) if bounds is None else bounds
        self.lower, self.upper = (
            np.broadcast_to(np.reshape(absent if end is None else end, (-1, 1)), self.shape)
            for end, absent in zip(ends, (-np.inf, np.inf), strict=True)
        )

    @property
    def shape(self):
        return self.A.shape[1], self.B.shape[1]

    def loss(self, x, intercept):
        Z, B = self.A @ np.reshape(x, self.shape) + intercept + self.offset, self.B
        terms = {
            "gaussian": lambda: (Z - B) ** 2 / 2,
            "binomial": lambda: np.logaddexp(0, Z) - B * Z,
            "multinomial": lambda: B * (logsumexp(Z, axis=1, keepdims=True) - Z),
            "poisson": lambda: np.exp(Z) - B - B * Z + xlogy(B, B),
            "gamma": lambda: B * np.exp(-Z) - 1 + Z - np.log(B),
        }[self.family]()
        return self.w @ terms.sum(axis=1)

    def value(self, x, intercept):
        X = np.reshape(x, self.shape)
        assert np.array_equal(X, X.clip(self.lower, self.upper)) and not X[np.isinf(self.v)].any()
        v = np.where(np.isinf(self.v), 0, self.v)[:, None]
        S = self.s[:, None] * X
        norms = sum(np.sqrt(S[G].size) * np.linalg.norm((v * S)[G]) for G in self.groups)
        l1 = self.share * norms + (1 - self.share) * np.abs(v * S).sum()
        return self.loss(X, intercept) + self.lam * (
            self.r * l1 + (1 - self.r) * (v * S**2).sum() / 2
        )

    def optimum(self):
        """The objective at CVXPY's solution, which it finds in well scaled variables."""
        (m, n), k = self.A.shape, self.shape[1]
        units = np.sqrt((self.A**2).mean(axis=0))
        units = np.where(units > 0, units, 1)[:, None]
        U, c = cp.Variable((n, k)), cp.Variable((1, k))
        Z = (self.A / units.T) @ U + self.offset + self.intercept * np.ones((m, 1)) @ c
        B, w = self.B, self.w
        loss = {
            "gaussian": lambda: cp.sum(w @ cp.square(Z - B)) / 2,
            "binomial": lambda: cp.sum(w @ (cp.logistic(Z) - cp.multiply(B, Z))),
            "multinomial": lambda: w @ cp.log_sum_exp(Z, axis=1) - cp.sum(w @ cp.multiply(B, Z)),
            "poisson": lambda: cp.sum(w @ (cp.exp(Z) - cp.multiply(B, Z))),
            "gamma": lambda: cp.sum(w @ (cp.multiply(B, cp.exp(-Z)) + Z)),
        }[self.family]()
        held = np.broadcast_to(np.isinf(self.v)[:, None], (n, k))
        v, S = np.where(held, 0, self.v[:, None]), cp.multiply(self.s[:, None] / units, U)
        l1 = (1 - self.share) * cp.sum(cp.abs(cp.multiply(v, S)))
        for G in self.groups if self.share else ():
            l1 += self.share * np.sqrt(len(G) * k) * cp.norm(cp.multiply(v, S)[G], "fro")
        penalty = self.r * l1 + (1 - self.r) * cp.sum(cp.multiply(v, cp.square(S))) / 2
        lower, upper = np.where(held, 0, self.lower), np.where(held, 0, self.upper)
        limits = [
            sign * U[where] <= sign * (end * units)[where]
            for sign, end in ((-1, lower), (1, upper))
            if (where := np.isfinite(end)).any()
        ]
        cp.Problem(cp.Minimize(loss + self.lam * penalty), limits).solve(cp.CLARABEL)
        return self.value(np.clip(U.value / units, lower, upper), c.value if self.intercept else 0)
