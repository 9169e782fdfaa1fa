"""A path by one native state that lasts from lam to lam: where it applies, and what it finds.

Its plans differ in how they hold the Hessian of the working set:

    path-gram           least squares, with the Gram matrix of all columns; no lam reads the rows
    path-growing-gram   the Gram matrix of the columns that have come near their threshold
    path-columns        those columns themselves, once their Gram matrix is far larger
"""

import math
import time
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.machine import default_threads
from tmacpy._native.team import Team
from tmacpy.drivers import Plan, Result, Status
from tmacpy.drivers._bar import is_drawn, start_bar
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.drivers._history import RECORD, History
from tmacpy.drivers._monitor import Monitor
from tmacpy.drivers._options import OPTIONS, checked
from tmacpy.drivers._parts import threads_for
from tmacpy.drivers._result import Delays
from tmacpy.drivers._stopping import Verdict
from tmacpy.drivers._watched_team import WatchedTeam
from tmacpy.linalg._cross import CrossProducts, gram_key, kept_gram, row_cost
from tmacpy.linalg._design import Design
from tmacpy.linalg._offsets import without_offsets
from tmacpy.problems._glm.parametric import ParametricProblem, UserProblem
from tmacpy.schemes._path.follower import PLANS, POINT, Follower
from tmacpy.schemes._path.rows import Rows
from tmacpy.schemes._path.sieve import Sieve, column_norms

# The options of `solve` that a follower honours. It draws nothing, and repeats bit for bit.
_HONOURED = "tol", "threads", "time_limit", "progress", "seed"
_IDLE_VALUES = {"mode": "sync", "screening": True, "working_set": True}
_SHORTEST_PATH, _LEAST_TOL = 3, 1e-13
_LARGEST_GRAM, _SMALL = 4000, 100_000  # columns; entries
_LAMS_OF_A_SEARCH, _NS_PER_FACTOR_ENTRY = 20, 0.007
_NS_PER_DENSE_ENTRY, _NS_PER_SPARSE_ENTRY, _NS_PER_ROW, _NS_PER_GRAM_ENTRY = 0.15, 0.5, 10, 0.12
_PASSES_PER_LAM, _SWEEPS_PER_LAM, _COLUMN_PASSES_PER_LAM = 2, 4, 40
# A fold's Gram matrix is a difference only where each column keeps this part of its square.
_LEAST_KEPT_SQUARE = 1e-4
_DELAY_SECONDS = 0.04


@dataclass
class Stretch:
    """The certified solutions for one vector of targets, from the first lam on."""

    points: Any
    """A `POINT` for each."""
    x: sp.csr_array
    costs: dict[str, float]
    threads: int
    start: Vector | None
    """Where it got to at the next lam, if there is one."""
    stop: Status | None

    def result(self, k: int, classes: Any) -> Result:
        point, x = self.points[k], np.zeros(self.x.shape[1])
        own = slice(self.x.indptr[k], self.x.indptr[k + 1])
        x[self.x.indices[own]] = self.x.data[own]
        fields = dict(zip(POINT.names or (), point.item(), strict=True))
        name = PLANS[fields.pop("plan")]
        history = np.array([tuple(fields[key] for key in RECORD.names or ())], RECORD)
        return Result(
            **fields, x=x, classes=classes, status=Status.CONVERGED,
            message="the duality gap is within the tolerance",
            plan=Plan(name, self.costs), threads=self.threads,
            iterates=None, gradients=None, delays=Delays(0.0, 0, (0,)), relaxation=1.0,
            history=history.view(np.recarray),
        )  # fmt: skip


def has_plain_options(problem: ParametricProblem) -> bool:
    """Whether the problem is a built-in one, and no option asks for what only `solve` can do."""
    if isinstance(problem, UserProblem) or problem.options.get("method", "auto") != "auto":
        return False
    for name, value in problem.options.items():
        if name in OPTIONS and name not in _HONOURED and value is not OPTIONS[name].default:
            idle = OPTIONS[name].default, _IDLE_VALUES.get(name, OPTIONS[name].default)
            if not any(type(value) is type(each) and value == each for each in idle):
                return False
    return problem.l1_ratio <= 1


def can_follow(problem: ParametricProblem, grid: Vector) -> bool:
    if not has_plain_options(problem) or problem.loss == "hinge" or 0 in problem.design.shape:
        return False
    if _checks.number("tol", problem.options.get("tol", 1)) < _LEAST_TOL:
        return False
    if problem.targets is None or (len(problem.targets) > 1 and problem.deadline < math.inf):
        return False
    if len(grid) >= _SHORTEST_PATH or problem.design.nnz <= _SMALL:
        return True
    return problem.held_out is not None and _cheapest(path_costs(problem, len(grid))) == "path-gram"


def _cheapest(costs: dict[str, float]) -> str:
    return min(costs, key=costs.__getitem__)


def path_costs(problem: ParametricProblem, count: int) -> dict[str, float]:
    """Nanoseconds for `count` lams. A working set is expected to take in half of the columns."""
    design = problem.design
    m, n = design.shape
    per_entry = _NS_PER_SPARSE_ENTRY if design.is_sparse else _NS_PER_DENSE_ENTRY
    gram = m * row_cost(n, design.nnz / m) + 2 * n * n
    if problem.held_out is not None:  # its own rows, and its share of the whole
        gram *= 2 * len(problem.held_out[1]) / m
        count = max(count, _LAMS_OF_A_SEARCH)  # all of which share it
    sweeps = count * _SWEEPS_PER_LAM * _NS_PER_GRAM_ENTRY * (min(m, n) if problem.l1_ratio else n)
    passes = count * (_PASSES_PER_LAM * per_entry * design.nnz + _NS_PER_ROW * m)
    factor = _NS_PER_FACTOR_ENTRY * (min(m, n) if problem.l1_ratio == 1 else n) ** 3
    share = min(m / n, 0.5) if problem.l1_ratio else 1
    column_passes = _COLUMN_PASSES_PER_LAM * (1 if problem.l1_ratio else 0.5)
    costs = {
        "path-growing-gram": passes + share * (share * gram + sweeps * n + factor),
        "path-columns": passes + count * column_passes * per_entry * share * design.nnz,
    }
    if problem.loss == "square" and n <= _LARGEST_GRAM:
        costs["path-gram"] = gram + sweeps * n + factor
    return costs


def follow(problem: ParametricProblem, b: Vector, grid: Vector) -> Stretch:
    """Solves for the targets b, up to a stop or a lam that needs a solve of its own."""
    options = checked({key: problem.options[key] for key in _HONOURED if key in problem.options})  # type: ignore[arg-type]
    design, shifts = problem.design, None
    if problem.intercept:
        design, shifts = without_offsets(design)
    costs = path_costs(problem, len(grid))
    has_whole_gram = _cheapest(costs) == "path-gram"
    lams = np.ascontiguousarray(grid, float)
    if problem.lam_weighs_loss:
        lams = np.divide(1, lams, out=np.zeros(len(lams)), where=lams > 0)
    threads = threads_for(options["threads"], 4 * design.nnz, default_threads)
    found: list[Any] = [np.empty(0, POINT), np.empty(0), np.empty(0, np.intp)]
    followers: list[Follower] = []

    def run() -> Verdict:
        follower = _follower(problem, design, b, has_whole_gram, team) if len(lams) else None
        if follower is not None:
            followers.append(follower)
            found[:] = follower.follow(lams, options["tol"])
        return Verdict.STOPPED if team.stopped and len(found[0]) < len(lams) else Verdict.CONVERGED

    progress = options["progress"]
    bars = closing(_LamBar(followers, len(lams), progress)) if is_drawn(progress) else nullcontext()
    with single_threaded_blas(), WatchedTeam(threads) as team, bars as bar:
        monitor = Monitor(team, History(), problem.deadline - time.perf_counter(), None, bar)  # type: ignore[arg-type]
        verdict = monitor.watch(run, design.nnz)

    points, values, columns = found
    starts = np.zeros(len(points) + 1, np.intp)
    np.cumsum(points["nonzeros"], out=starts[1:])
    x = sp.csr_array((values, columns, starts), (len(points), design.shape[1]))
    x.sort_indices()
    if shifts is not None:
        points["intercept"] -= x @ shifts
    if problem.lam_weighs_loss:
        points["objective"] *= grid[: len(points)]
    start = followers[0].point() if followers and len(points) < len(grid) else None
    stop = monitor.reason if verdict == Verdict.STOPPED else None
    return Stretch(points, x, costs, threads, start, stop)


def _follower(
    problem: ParametricProblem, design: Design, b: Vector, has_whole_gram: bool, team: Team
) -> Follower | None:
    """None after a stop."""
    model, weights = problem.model, problem.options.get("sample_weight")
    m, n = design.shape
    reads_columns = not has_whole_gram and (problem.l1_ratio > 0 or n > m)
    matrix = design.columns() if reads_columns else design.features()
    loss = model.loss_of(matrix, b, intercept=problem.intercept, sample_weight=weights)
    penalty = model.penalty_of(design.shape[1])
    rows = Rows(loss, team)
    if has_whole_gram:
        gram = _gram_of(problem, design, loss._weights, team)
        return gram and Follower(rows, penalty, None, gram)
    if not problem.l1_ratio:
        return Follower(rows, penalty, None, None)
    norms = design.kept("column norms", lambda: column_norms(matrix, team))
    radii = None if model.penalty_weight is None else problem.penalty_weight
    return Follower(rows, penalty, Sieve(loss, radii, model.l1, norms, team), None)


def _gram_of(
    problem: ParametricProblem, design: Design, weights: Vector | None, team: Team
) -> tuple[Vector, Vector] | None:
    """The weighted Gram matrix of [A 1], and the column norms that bound its rounding.

    A fold's is that of all samples less that of the held ones, unless the difference cancels.
    """
    if problem.held_out is not None:
        all_weights, held, factor = problem.held_out
        if (whole := kept_gram(design, team, all_weights)) is None:
            return None
        gram = whole - _held_gram(design, all_weights, held, team)
        squares, kept = whole.diagonal(), gram.diagonal()
        if np.all(kept >= _LEAST_KEPT_SQUARE * squares):
            gram *= factor
            return None if team.stopped else (gram, np.sqrt(2 * factor * squares))
        own: Vector | None = CrossProducts(team).with_ones(design, weights)
    else:
        own = kept_gram(design, team, weights)
    return None if own is None or team.stopped else (own, np.sqrt(own.diagonal()))


def _held_gram(design: Design, weights: Vector | None, held: Any, team: Team) -> Vector:
    """A search comes back to each fold, so this is kept where it is smaller than the rows."""
    m, n = design.shape
    only_held = np.zeros(m)
    only_held[held] = 1 if weights is None else weights[held]
    grams: dict[Any, Vector] = design.kept("held grams", dict)  # folds do not wait for each other
    if (gram := grams.get(key := gram_key(only_held))) is None:
        gram = CrossProducts(team).with_ones(design, only_held)
        if not team.stopped and n * n * m <= 2 * len(held) * design.nnz:
            grams[key] = gram
    return gram


class _LamBar:
    """Counts the lams that are solved."""

    def __init__(self, followers: list[Follower], count: int, at_once: bool | None) -> None:
        self._followers, self._count = followers, count
        self._bar = start_bar(count, "path") if at_once else None

    def show(self, history: History) -> None:
        if self._bar is None and history.seconds >= _DELAY_SECONDS:
            self._bar = start_bar(self._count, "path")
        if self._bar is not None and self._followers:
            self._bar.update(self._followers[0].solved - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
