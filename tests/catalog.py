"""Every operator, each beside an independent statement of its function."""

from collections.abc import Callable
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.special import huber

from tmacpy import operators as op

SIZE, SAMPLES = 7, 12
GROUPS = np.array([2, 0, 2, 1, 0, 2, 3])


class Entry(NamedTuple):
    function: object
    formula: Callable
    """Smooth: in NumPy. Convex: a CVXPY expression, constraints, or both. Nonconvex: by entry."""


def smooth(name, rng, sparse=False):
    rows = SIZE if name == "dual_svm" else SAMPLES
    A = rng.standard_normal((rows, SIZE)) * (rng.random((rows, SIZE)) < 0.8)
    b, y = rng.standard_normal(rows), np.resize([1.0, -1.0], rows)
    w, c = rng.random(rows) + 0.1, rng.standard_normal(SIZE)
    stored = sp.csr_array if sparse else np.array
    data, options = stored(A), {"sample_weight": w}
    Q = A.T @ A + np.triu(np.outer(c, c), 1) - np.tril(np.outer(c, c), -1)  # not symmetric
    return Entry(*{
        "square": lambda: (op.SquareLoss(data, b, **options), lambda x: w @ (A @ x - b) ** 2 / 2),
        "logistic": lambda: (
            op.LogisticLoss(data, y, **options), lambda x: w @ np.logaddexp(0, -y * (A @ x))),
        "huber": lambda: (
            op.HuberLoss(data, b, 0.7, **options), lambda x: w @ huber(0.7, A @ x - b)),
        "squared_hinge": lambda: (
            op.SquaredHingeLoss(data, y, 3.0, **options),
            lambda x: 1.5 * w @ np.maximum(0, 1 - y * (A @ x)) ** 2),
        "quadratic": lambda: (op.Quadratic(stored(Q), c), lambda x: x @ Q @ x / 2 + c @ x),
        "dual_svm": lambda: (
            op.DualSVM(data, y), lambda x: np.sum((A.T @ (x * y)) ** 2) / 2 - x.sum()),
        "scalar_loss": lambda: (
            op.ScalarLoss(data, b, lambda z, b: np.tanh(z - b), lambda z, b: np.log(np.cosh(z - b)),
                          curvature=1, is_convex=True, **options),
            lambda x: w @ np.log(np.cosh(A @ x - b))),
    }[name]())  # fmt: skip


def convex(name, rng):
    w, (a, d) = rng.random(SIZE) * (rng.random(SIZE) < 0.8), rng.standard_normal((2, SIZE))
    lam, (s, t) = rng.uniform(0.1, 2), rng.standard_normal(2)
    C = np.array([a, d, a + d])
    lower, upper = np.where(w > 0.2, a - w, -np.inf), a + 0.3
    return Entry(*{
        "l1": lambda: (op.L1(lam, weights=w), lambda x: lam * w @ cp.abs(x)),
        "squared_l2": lambda: (op.SquaredL2(lam), lambda x: lam * cp.sum_squares(x)),
        "l2_norm": lambda: (op.L2Norm(lam), lambda x: lam * cp.norm(x)),
        "elastic_net": lambda: (
            op.ElasticNet(lam, 0.3, weights=w), lambda x: w @ (lam * cp.abs(x) + 0.3 * x**2)),
        "huber": lambda: (op.Huber(lam, 0.4), lambda x: lam * cp.sum(cp.huber(x, 0.4)) / 2),
        "log_barrier": lambda: (op.LogBarrier(lam), lambda x: -lam * cp.sum(cp.log(x))),
        "hinge": lambda: (op.Hinge(lam), lambda x: lam * cp.sum(cp.pos(1 - x))),
        "group_l2": lambda: (
            op.GroupL2(lam, GROUPS, weights=w[:4]),
            lambda x: lam * sum(w[g] * cp.norm(x[g == GROUPS]) for g in range(4))),
        "squared_distance": lambda: (
            op.SquaredDistance(a, l1=lam), lambda x: cp.sum_squares(x - a) / 2 + lam * cp.norm1(x)),
        "adjacent_groups": lambda: (
            op.GroupL2(lam, np.sort(GROUPS)),
            lambda x: lam * (cp.norm(x[:2]) + cp.abs(x[2]) + cp.norm(x[3:6]) + cp.abs(x[6]))),
        "l21": lambda: (op.L21(lam, SIZE), lambda x: lam * cp.norm(x)),
        "cones": lambda: (
            op.SecondOrderCones([3, 1, 3], apex=a),
            lambda x: [cp.norm((x - a)[k + 1 : k + 3]) <= x[k] - a[k] for k in (0, 4)]
            + [x[3] >= a[3]]),
        "direct_sum": lambda: (
            op.DirectSum((op.L21(lam, 2), 4), (op.L1(lam), 1), (op.L2Norm(lam), 2)),
            lambda x: lam * (cp.norm(x[:2]) + cp.norm(x[2:4]) + cp.abs(x[4]) + cp.norm(x[5:]))),
        "total_variation": lambda: (
            op.TotalVariation(lam, w[1:]), lambda x: lam * w[1:] @ cp.abs(cp.diff(x))),
        "conjugate": lambda: (op.Box(-w, w).conjugate(), lambda x: w @ cp.abs(x)),
        "zero": lambda: (op.Zero(), lambda x: 0 * cp.sum(x)),
        "nonnegative": lambda: (op.NonNegative(), lambda x: [x >= 0]),
        "box": lambda: (op.Box(lower, upper), lambda x: [x >= np.maximum(lower, -1e3), x <= upper]),
        "l1_ball": lambda: (op.L1Ball(lam), lambda x: [cp.norm1(x) <= lam]),
        "l2_ball": lambda: (op.L2Ball(lam), lambda x: [cp.norm(x) <= lam]),
        "hyperplane": lambda: (op.Hyperplane(a, s), lambda x: [a @ x == s]),
        "halfspace": lambda: (op.Halfspace(a, s), lambda x: [a @ x <= s]),
        "two_halfspaces": lambda: (
            op.TwoHalfspaces(a, s, d, t), lambda x: [a @ x <= s, d @ x <= t]),
        "plane_and_halfspace": lambda: (
            op.TwoHalfspaces(a, s, d, t, equality=True), lambda x: [a @ x == s, d @ x <= t]),
        "slab": lambda: (
            op.TwoHalfspaces(a, s, -2 * a, lam - 2 * s),
            lambda x: [a @ x <= s, a @ x >= s - lam / 2]),
        "affine_set": lambda: (
            op.AffineSet(sp.csr_array(C), [s, t, s + t]), lambda x: [C[:2] @ x == [s, t]]),
        "pinball": lambda: (
            op.Pinball(lam, 0.3), lambda x: lam * cp.sum(cp.maximum(0.3 * x, -0.7 * x))),
        "kullback_leibler": lambda: (
            op.KullbackLeibler(w + 0.2), lambda x: cp.sum(cp.kl_div(w + 0.2, x))),
        "sorted_l1": lambda: (op.SortedL1(np.sort(w)[::-1]), lambda x: cp.dotsort(cp.abs(x), w)),
        "vector_penalty": lambda: (
            op.VectorPenalty(op.L2Norm(lam)._project, op.L2Norm(lam).value, is_convex=True),
            lambda x: lam * cp.norm(x)),
        "transformed_penalty": lambda: (
            (1.5 * op.ElasticNet(lam, 0.3, weights=w)).scale(-0.6).shift(a * (w > 0.4)),
            lambda x: 1.5 * w @ (
                0.6 * lam * cp.abs(x - a * (w > 0.4)) + 0.108 * (x - a * (w > 0.4)) ** 2)),
        "tilted_box": lambda: (
            op.Box(-1, 1).scale(3).shift(a).tilt(d), lambda x: (d @ x, [cp.abs(x - a) <= 1 / 3])),
        "transformed_groups": lambda: (
            (0.5 * op.GroupL2(lam, np.sort(GROUPS))).scale(-3).shift(a).tilt(0.1 * d),
            lambda x: 0.1 * d @ x + 1.5 * lam * sum(
                cp.norm((x - a)[g == np.sort(GROUPS)]) for g in range(4))),
        "shifted_ball": lambda: (op.L1Ball(lam).shift(a), lambda x: [cp.norm1(x - a) <= lam]),
        "boxed_l1": lambda: (
            op.L1(lam) + op.Box(a - 1, a + 1),
            lambda x: (lam * cp.norm1(x), [cp.abs(x - a) <= 1])),
        "sparse_group": lambda: (
            op.L21(lam, SIZE) + op.L1(1, weights=w), lambda x: lam * cp.norm(x) + w @ cp.abs(x)),
        "fused": lambda: (
            op.L1(0.3) + op.TotalVariation(lam),
            lambda x: 0.3 * cp.norm1(x) + lam * cp.norm1(cp.diff(x))),
        "simplex": lambda: (op.Simplex(lam), lambda x: [x >= 0, cp.sum(x) == lam]),
    }[name]())  # fmt: skip


def nonconvex(name, rng):
    lam, gamma = rng.uniform(0.1, 1), rng.uniform(1.1, 4)

    def mcp(x):
        return np.where(
            abs(x) <= gamma * lam, lam * abs(x) - x**2 / (2 * gamma), gamma * lam**2 / 2
        )

    def scad(x):
        middle = (2 * gamma * lam * abs(x) - x**2 - lam**2) / (2 * (gamma - 1))
        ends = [abs(x) <= lam, abs(x) <= gamma * lam]
        return np.select(ends, [lam * abs(x), middle], lam**2 * (gamma + 1) / 2)

    return {
        "l0": Entry(op.L0(lam), lambda x: lam * (x != 0)),
        "mcp": Entry(op.MCP(lam, gamma), mcp),
        "scad": Entry(op.SCAD(lam, gamma), scad),
    }[name]


def split(entry, x):
    """A convex entry as an objective term and constraints."""
    stated = entry.formula(x)
    if isinstance(stated, tuple):
        return stated
    return (0, stated) if isinstance(stated, list) else (stated, [])


SMOOTH = ["square", "logistic", "huber", "squared_hinge", "quadratic", "dual_svm", "scalar_loss"]
CONVEX = [
    "l1", "squared_l2", "l2_norm", "elastic_net", "huber", "log_barrier", "hinge", "group_l2",
    "zero", "nonnegative", "box", "l1_ball", "l2_ball", "hyperplane", "halfspace", "two_halfspaces",
    "plane_and_halfspace", "slab", "affine_set", "simplex", "squared_distance", "adjacent_groups",
    "l21", "cones", "direct_sum", "conjugate", "total_variation", "pinball", "kullback_leibler",
    "sorted_l1", "vector_penalty", "transformed_penalty", "tilted_box", "transformed_groups",
    "shifted_ball", "boxed_l1", "sparse_group", "fused",
]  # fmt: skip
NONCONVEX = ["l0", "mcp", "scad"]
KINDS = [
    *((smooth, name) for name in SMOOTH),
    *((convex, name) for name in CONVEX),
    *((nonconvex, name) for name in NONCONVEX),
]


def leaf(kind, rng, step=0.3):
    function = kind[0](kind[1], rng).function
    return function.forward(step / 10) if kind[0] is smooth else function.prox(step)
