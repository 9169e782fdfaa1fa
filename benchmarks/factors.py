"""Our L D Lᵀ against QDLDL and CHOLMOD, on the saddle matrices of the public programs.

CHOLMOD, through CVXOPT, has supernodes only for a positive definite matrix. So that entrant gets
the same pattern with a dominant diagonal: a bound on what it could do, and no usable method.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.harness import interleave, table
from benchmarks.programs.sets import FOLDERS, Model, cone_rows, programs
from tmacpy.linalg._elimination import Elimination
from tmacpy.linalg._ldl import Ldl

CLASSES = {"under 0.1 ms": 1e-4, "0.1 to 10 ms": 1e-2, "over 10 ms": np.inf}
PHASES = "first factorization", "another", "solve"
Phases = dict[str, Callable[[], Any]]


def saddle(model: Model) -> Any:
    """The lower triangle of (Q + I, Aᵀ; A, −I)."""
    A, n = sp.vstack([model["A"], cone_rows(model)[0]]), len(model["c"])
    Q = sp.eye_array(n) + (0 if model.get("Q") is None else sp.tril(model["Q"]))
    return sp.block_array([[Q, None], [A, -sp.eye_array(A.shape[0])]], format="coo")


def ours(lower: Any, right: Any) -> Phases:
    order = functools.partial(Elimination, len(right), lower.row, lower.col, lower.data)
    factors = Ldl(order())
    return {
        "first factorization": lambda: Ldl(order()).factorize(0 * right),
        "another": functools.partial(factors.factorize, 0 * right),
        "solve": functools.partial(factors.solve, right),
    }


def qdldl(lower: Any, right: Any) -> Phases:
    from qdldl import Solver

    upper = sp.csc_matrix(lower.T)
    factors = Solver(upper, upper=True)
    return {
        "first factorization": functools.partial(Solver, upper, upper=True),
        "another": functools.partial(factors.update, upper, upper=True),
        "solve": functools.partial(factors.solve, right),
    }


def cholmod(lower: Any, right: Any, supernodal: bool) -> Phases:
    from cvxopt import cholmod, matrix, spmatrix

    values = np.where(lower.row == lower.col, len(right), 0.5) if supernodal else lower.data
    lower = spmatrix(values, lower.row.tolist(), lower.col.tolist(), lower.shape)

    def first() -> Any:
        cholmod.options["supernodal"] = 2 * supernodal
        cholmod.numeric(lower, factors := cholmod.symbolic(lower))
        return factors

    factors = first()
    return {
        "first factorization": first,
        "another": lambda: cholmod.numeric(lower, factors),
        "solve": lambda: cholmod.solve(factors, matrix(right)),
    }


ENTRANTS: dict[str, Callable[[Any, Any], Phases]] = {
    "tmacpy": ours,
    "QDLDL": qdldl,
    "CHOLMOD, simplicial": functools.partial(cholmod, supernodal=False),
    "CHOLMOD, supernodal": functools.partial(cholmod, supernodal=True),
}


def race(model: Model) -> dict[tuple[str, str], float]:
    lower = saddle(model)
    right = np.random.default_rng(0).normal(size=lower.shape[0])
    entrants = {name: prepare(lower, right) for name, prepare in ENTRANTS.items()}
    return interleave({(k, phase): entrants[k][phase] for phase in PHASES for k in entrants}, 3)[0]


def run() -> str:
    import cvxopt.cholmod  # noqa: F401  # its BLAS must be loaded to be held to one thread
    from threadpoolctl import threadpool_limits

    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        races = [race(each.model) for folders in FOLDERS.values() for each in programs(folders)]
    rows, least, peers = [], 0.0, list(ENTRANTS)[1:]
    for title, most in CLASSES.items():
        own = [times for times in races if least <= times["tmacpy", "another"] < most]

        def ratio(peer: str, phase: str, own: Any = own) -> str:
            logs = [np.log(times[peer, phase] / times["tmacpy", phase]) for times in own]
            return f"{np.exp(np.mean(logs)):.2g}"

        cells = [", ".join(ratio(peer, phase) for phase in PHASES) for peer in peers]
        rows.append([f"{title}, {len(own)}", *cells])
        least = most
    return table(["our factorization takes", *peers], rows)
