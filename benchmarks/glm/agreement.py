"""Whether our paths have the coefficients of glmnet's and adelie's, at tight tolerances.

Each has weights, an offset, and columns of many sizes, which are standardized.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse as sp

import tmacpy as tm
from benchmarks.harness import table
from benchmarks.map import data, methods, ours, peers
from benchmarks.map.cells import Cell
from benchmarks.map.methods import Extras
from benchmarks.map.peers import Peer
from benchmarks.map.problem import Fit, Problem, Vector, lam_max
from benchmarks.map.workers import Entry, Failure, Worker

CLOSE = 1e-4  # of the largest coefficient
_OUR_TOL, _PEER_TOL, _SECONDS = 1e-12, 1e-7, 30
_GLMNET, _ADELIE = "glmnet", "adelie"
# The loss, the penalty, whether it has groups, and the peers that offer that.
_CASES = [
    ("square", "l1", False, (_GLMNET, _ADELIE)),
    ("square", "elastic-net", False, (_ADELIE,)),
    ("square", "l1", True, (_ADELIE,)),
    ("logistic", "l1", False, (_GLMNET, _ADELIE)),
    ("logistic", "elastic-net", False, (_GLMNET, _ADELIE)),
    ("logistic", "l1", True, (_ADELIE,)),
    # Under ℓ1 alone, an even number of classes leaves the coefficients open.
    ("multinomial", "elastic-net", False, (_GLMNET,)),
    ("multinomial", "l1", True, (_GLMNET, _ADELIE)),
    ("poisson", "l1", False, (_ADELIE,)),
    ("poisson", "elastic-net", False, (_ADELIE,)),
    ("poisson", "l1", True, (_ADELIE,)),
]


def text() -> str:
    rows = [row for case in _CASES for row in _rows(*case)]
    agreeing = sum(row[-1] == "yes" for row in rows)
    return (
        f"{agreeing} of {len(rows)} paths agree. A difference is the largest at any lam, over the "
        f"largest standardized coefficient, and must be under {CLOSE:.0e}.\n\n"
        + table(["family", "penalty", "peer", "dense", "sparse", "agree"], rows)
    )


def case(loss: str, penalty: str, has_groups: bool) -> tuple[Problem, Extras]:
    cell = Cell(loss, penalty, "weak", "square", "dense", "correlated", True, "path", "tiny", 1)
    problem, rng = data.problem_of(cell), np.random.default_rng(0)
    A, model = problem.A, problem.model
    A = A * (rng.random(A.shape) < 0.7) * np.geomspace(0.1, 100, A.shape[1])
    if has_groups:
        model = model._replace(group=model.width if model.width > 1 else 3)
    weights = rng.uniform(0.2, 2, len(A))
    offset = rng.normal(0, 0.3, (len(A), model.width)).squeeze()
    lams = lam_max(A / A.std(axis=0), problem.b, model) * np.geomspace(1, 0.02, 10)
    problem = replace(problem, A=A, model=model, lams=lams)
    return problem, Extras(weights / weights.mean(), offset, True)


def difference(problem: Problem, fit: Fit, other: Fit) -> float:
    def standardized(fit: Fit) -> Vector:
        x = sp.csr_array(fit.x).toarray() * problem.A.std(axis=0).repeat(problem.model.width)
        c = np.reshape(fit.c, (len(x), -1))
        if problem.model.width > 1:  # a number that is added to all intercepts changes nothing
            c = c - c.mean(axis=1, keepdims=True)
        return np.hstack([x, c])

    one, two = standardized(fit), standardized(other)
    return float(abs(one - two).max() / abs(two[:, : other.x.shape[1]]).max())


def our_fit(problem: Problem, extras: Extras) -> Fit:
    keywords = ours.glm_keywords(problem) | {"standardize": extras.standardize}
    keywords |= {"sample_weight": extras.weights, "offset": extras.offset, "progress": False}
    found = tm.problems.path("glm", problem.A, problem.b, problem.lams, tol=_OUR_TOL, **keywords)
    return Fit(found.x, found.intercept)


def peer_fit(name: str, problem: Problem, extras: Extras) -> Fit:
    if name == _ADELIE:
        method = partial(methods.adelie, threads=1, extras=extras)
    else:
        is_newton = problem.model.loss != "square" and problem.model.group == 1
        method = partial(methods.glmnet, mode=0 if is_newton else 2, extras=extras)
    prepare = partial(
        peers.cold_solver, problem, Peer(name, name, "columns", method, overwrites=True)
    )
    with closing(Worker(Entry(name, prepare, is_apart=name == _ADELIE))) as worker:
        return worker.run(_PEER_TOL, _SECONDS)[1].fit


def _rows(loss: str, penalty: str, has_groups: bool, names: tuple[str, ...]) -> Iterator[list[str]]:
    problem, extras = case(loss, penalty, has_groups)
    fits = [our_fit(replace(problem, A=A), extras) for A in (problem.A, sp.csr_array(problem.A))]
    for name in names:
        row = [ours.glm_keywords(problem)["family"], penalty + " on groups" * has_groups, name]
        try:
            theirs = peer_fit(name, problem, extras)
        except Failure as failure:
            yield [*row, "", "", f"the peer failed: {failure}"]
            continue
        found = np.array([difference(problem, fit, theirs) for fit in fits])
        yield [*row, *(f"{each:.0e}" for each in found), "yes" if found.max() < CLOSE else "NO"]
