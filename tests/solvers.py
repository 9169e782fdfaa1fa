"""A small call of every problem and every scheme, and another value for each of its arguments."""

import functools
import inspect
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
from tmacpy import operators as op
from tmacpy import schemes
from tmacpy.schemes import policies


class Call(NamedTuple):
    function: Any
    arguments: dict
    others: dict
    """Another value for each argument."""

    @property
    def is_scheme(self):
        return not inspect.isfunction(self.function)

    def __call__(self, arguments=None, **options):
        arguments = self.arguments | (arguments or {})
        if not self.is_scheme:
            return self.function(**arguments | options)
        with warnings.catch_warnings(action="ignore", category=schemes.FullUpdateWarning):
            scheme = self.function(**arguments)
        return tm.solve(scheme, **options)

    def optional(self):
        """The names of its own arguments that have a default."""
        parameters = inspect.signature(self.function).parameters.values()
        return [p.name for p in parameters if p.default is not p.empty]


class Halve(policies.Policy):
    def update(self, step):
        step.size /= 2


@functools.cache
def calls(m=48, n=12):
    """By name. After a space, the name says which variant of the function it is."""
    rng = np.random.default_rng(0)
    A = (rng.standard_normal((m, n)) + 0.5 * rng.standard_normal((m, 1))) * rng.uniform(0.5, 2, n)
    b = A @ rng.standard_normal(n) + 3 * rng.standard_normal(m)
    y, Q, c = np.sign(b), A.T @ A / m, rng.standard_normal(n)
    K, image = rng.standard_normal((n // 2, n)), rng.random((n // 3, 3))
    edges = np.c_[np.arange(n), (np.arange(n) + 5) % n]
    f, g, h = op.SquareLoss(A, b), op.L1(30.0), op.Box(-0.7, 0.7)
    rows = {"A": K, "lower": -np.ones(n // 2), "upper": np.ones(n // 2)}
    cone = [(np.eye(n + 1, n, -1), np.eye(n + 1)[0])]
    anywhere = {
        "lam": 0.3, "intercept": True, "sample_weight": rng.uniform(1, 2, m), "delta": 0.2,
        "penalty_weight": rng.uniform(1, 2, n), "l1_ratio": 0.9, "method": "arock", "radius": 0.5,
        "isotropic": False, "nonnegative": True, "edge_weight": rng.uniform(0.1, 0.5, n),
        "l1": 0.1, "bound": 0.2, "fully_invested": True, "A": 2 * K, "lower": np.zeros(n // 2),
        "upper": np.zeros(n // 2), "bounds": (-0.1, 0.1), "cones": cone, "constant": 1.0,
        "factorize": False, "Q": Q, "g": op.L1(5.0), "step": 1e-4, "steps": (1e-4, 1e-2),
        "lipschitz": 1e5, "stop": "gradient", "restart": False, "boosting": Halve(),
        "smoothing": "rmsprop", "batch": 5, "coordinates": 3, "order": "shuffled",
        "observer": Halve(), "solution": 2 * op.Identity(), "objective": np.sum, "maximize": True,
        "size": n + 1, "updates": "full", "standardize": True,
    }  # fmt: skip
    found = {}

    def add(name, others=None, arock=True, **arguments):
        first = name.split()[0]
        function = getattr(tm.problems if first.islower() else schemes, first)
        found[name] = Call(function, arguments, anywhere | (others or {}))
        if first.islower() and arock:
            found[f"{name} arock"] = Call(
                function, arguments | {"method": "arock"}, found[name].others | {"method": "auto"}
            )

    for name in "l2_logistic", "l2_svm", "svm":
        add(name, A=A, b=y)
    for name in "least_squares", "huber":
        add(name, A=A, b=b)
    add("l1_logistic", A=A, b=y, lam=150 / m)
    add("lasso", A=A, b=b, lam=30.0)
    add("elastic_net", {"loss": "logistic"}, A=A, b=y, lam=8.0)
    of_glm = {
        "family": "gamma", "penalty": "mcp", "groups": np.arange(n) // 4, "offset": b / 50,
        "intercept": False, "standardize": False, "group_ratio": 0.5, "concavity": 5.0,
        "method": "newton-cg", "bounds": (-0.01, 0.01),
    }  # fmt: skip
    add("glm", of_glm, arock=False, A=A, b=np.abs(b), lam=30.0, family="poisson")
    by_classes = {"A": A, "b": np.digitize(b, [-2, 2]), "lam": 3.0, "groups": np.arange(n) // 2}
    add("glm groups", of_glm | {"offset": A[:, :3]}, arock=False, **by_classes)
    add("jacobi", A=Q + 0.1 * np.eye(n), b=c)
    add("l2_ball_qp", Q=Q, c=c)
    add("ball_and_box", size=n, radius=0.3, bound=0.1, x0=c)
    add("portfolio", {"lam": 0.5}, Q=Q, returns=c, lam=0.2)
    seen = {"observed": np.abs(A) < 2}
    sizes = {"penalty_W": op.L2Ball(1.0), "penalty_H": op.L2Ball(1.0)}
    add("nmf", {"H": rng.random((3, n))} | seen | sizes, A=np.abs(A), rank=3)
    add(
        "PALM",
        {"g_W": h, "g_H": h, "accelerate": False} | seen,
        A=A,
        rank=3,
        g_W=op.L1(),
        g_H=op.L1(),
    )
    add("qp", Q=Q, c=10 * c, **rows)
    add("lp", c=c, bounds=(-1, 1), **rows)
    add("socp", {"lower": np.zeros(n // 2)}, c=c, cones=cone, **rows)
    for name in "qp", "lp", "socp":
        found[f"{name} arock"].others["factorize"] = True
    add("monotropic", {"f": f}, g=g, A=K, b=K @ c)
    of_images = {"channel_axis": 1, "noise": "poisson"}
    add("tv_denoise", of_images, image=rng.random((n // 3, 6)))
    add("tv_reconstruct", of_images, A=A, b=np.abs(b), shape=image.shape, lam=5.0)
    by_edges = {"A": Q, "edges": edges[::-1, ::-1] // 2, "lam": 0.1}
    add("fused_lasso", by_edges, b=c, edges=edges, lam=0.3)
    nodes = {"A": 2 * A[:, :2], "node": np.arange(m) // (m // n), "lam": 2.0}
    add("network_lasso", nodes, b=b, edges=edges, A=A[:, :2], node=np.arange(m) % n)

    step = 1 / f.lipschitz
    add("FixedPoint", T=g.prox(step) @ f.forward(step))
    u, v = op.variables(n, n // 2)
    ahead = u - step * (op.Gradient(f) @ u + K.T @ v)
    typed = {u: ahead, v: h.conjugate().prox(1) @ (v + K @ (2 * ahead - u))}
    add("FixedPoint variables", {"solution": 2 * u}, T=typed, solution=u)
    for name in "Tseng", "ForwardReflectedBackward":
        add(name, A=h, B=op.Monotone(np.triu(Q) - np.triu(Q).T + np.eye(n), c))
    add("PD3O", f=f, g=g, h=h, K=K)
    add("GeneralizedForwardBackward", f=f, penalties=[g, h])
    add("GradientDescent", f=f)
    # With no delays the controller acts only where the residual does not fall, as in these five.
    add("FixedPoint full", {"updates": "all"}, T=op.Simplex().prox() @ f.forward(100 * step))
    add("ForwardBackward full", f=f, g=op.L1Ball(30.0), step=100 * step)
    add("ProximalPoint", g=op.SquaredDistance(c), step=1e-9)
    for name in "DouglasRachford", "PeacemanRachford":
        add(name, f=op.Hyperplane(np.abs(c), -1.0), g=op.LogBarrier())  # their domains are disjoint
    for name in "ForwardBackward", "ProxNewton", "BackwardForward":
        add(name, f=f, g=g)
    add("DavisYin", f=f, g=g, h=h)
    add("ConsensusADMM", functions=[op.SquareLoss(A[k::4], b[k::4]) for k in range(4)], g=g)
    for name, usual, other in ("ADMM", "full", "coordinate"), ("CondatVu", "coordinate", "full"):
        add(name, {"updates": other}, f=f, g=g, h=h, K=K)
        add(f"{name} {other}", {"updates": usual}, f=f, g=g, h=h, K=K, updates=other)
    add("Monotropic", {"updates": "full"}, f=f, g=g, A=K, b=K @ c)
    thin = op.SquareLoss(sp.csr_array(A * (rng.random(A.shape) < 0.5)), b)
    for name in schemes.__all__:
        kind = getattr(schemes, name)
        if kind is schemes.ProxGradient or isinstance(kind, functools.partial):
            add(name, {"sparse": not kind(thin, g).sparse}, f=thin, g=g)
    add("ProxGradient coordinates", {"coordinates": 5, "sparse": True}, f=f, g=g, coordinates=3)
    add("Subgradient", {"optimum": 0.0}, f=op.AbsoluteLoss(A, b), g=op.L1(1.0))
    for name in "AcceleratedGradient", "FISTA":
        add(name, f=f, g=g)
    add("FISTA black box", f=op.BlackBox(lambda x: (f.value(x), f.gradient(x)), n), g=g)
    return found
