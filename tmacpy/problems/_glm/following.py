"""Runs a follower along a path, by the cheapest of `path_plans`."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from tmacpy._checks import Vector
from tmacpy._native.machine import default_threads
from tmacpy._native.signals import stop_requested
from tmacpy._native.team import Team
from tmacpy.drivers import Plan, Result, Status
from tmacpy.drivers._bar import DELAY_SECONDS, is_drawn, start_bar
from tmacpy.drivers._blas import single_threaded_blas
from tmacpy.drivers._history import RECORD, History
from tmacpy.drivers._monitor import Monitor
from tmacpy.drivers._options import SolveOptions, checked
from tmacpy.drivers._parts import threads_for
from tmacpy.drivers._result import Delays
from tmacpy.drivers._stopping import Verdict
from tmacpy.drivers._watched_team import WatchedTeam
from tmacpy.linalg._cross import CrossProducts, gram_key, kept_gram
from tmacpy.linalg._design import Design
from tmacpy.linalg._row_span import RowSpan, row_span
from tmacpy.problems._glm.parametric import ParametricProblem
from tmacpy.problems._glm.path_plans import HONOURED, cheapest, direct_costs, path_costs
from tmacpy.schemes._path.follower import PLANS, POINT, Follower
from tmacpy.schemes._path.group_sieve import GroupSieve
from tmacpy.schemes._path.rows import Rows
from tmacpy.schemes._path.sieve import Sieve, column_norms

UNFINISHED = "interrupted before the path was complete"
# A fold's Gram matrix is a difference only where each column keeps this part of its square.
_LEAST_KEPT_SQUARE = 1e-4
_LEAST_SHARED = 100_000  # entries; a smaller matrix gains nothing from threads
_LEAST_INVERTED = 1e-300
_PLANS = *PLANS, "path-span"
_POINT_FIELDS, _RECORD_FIELDS = POINT.names or (), RECORD.names or ()


@dataclass
class Stretch:
    """The solutions for one vector of targets, from the first lam on."""

    points: Any
    """A `POINT` for each."""
    values: Vector
    columns: Any
    starts: Any
    """With the two above, the rows of x in CSR form, unsorted."""
    width: int
    costs: dict[str, float]
    threads: int
    start: Vector | None
    """Where it got to at the next lam, if there is one."""
    stop: Status | None
    is_certified: bool
    """A follower's gap proves nothing of unpenalized columns. Its points are then only starts."""

    def matrix(self) -> sp.csr_array:
        return sp.csr_array(
            (self.values, self.columns, self.starts), (len(self.points), self.width)
        )

    def fill(self, x: Vector) -> None:
        """Puts the nonzeros into a dense array with a row for each lam."""
        x[np.arange(len(x)).repeat(self.points["nonzeros"]), self.columns] = self.values

    def result(self, k: int, classes: Any) -> Result:
        x, own = np.zeros(self.width), slice(self.starts[k], self.starts[k + 1])
        x[self.columns[own]] = self.values[own]
        fields = dict(zip(_POINT_FIELDS, self.points.item(k), strict=True))
        name = _PLANS[fields.pop("plan")]
        status, message = Status.CONVERGED, "the duality gap is within the tolerance"
        if not self.is_certified:  # a caller sees it only after a stop
            status, message, fields["gap"] = Status.INTERRUPTED, UNFINISHED, math.nan
        history = np.array([tuple([fields[key] for key in _RECORD_FIELDS])], RECORD)
        return Result(
            **fields, x=x, classes=classes, status=status, message=message,
            plan=Plan(name, self.costs), threads=self.threads,
            iterates=None, gradients=None, delays=Delays(0.0, 0, (0,)), relaxation=1.0,
            history=history.view(np.recarray),
        )  # fmt: skip


def follow(problem: ParametricProblem, b: Vector, grid: Vector) -> Stretch:
    """Solves for the targets b, up to a stop or a lam that needs a solve of its own."""
    options = _options_of(problem)
    design, shifts = problem.without_offsets()
    costs = path_costs(problem, len(grid))
    plan = cheapest(costs)
    lams = np.ascontiguousarray(grid, float)
    if problem.lam_weighs_loss:
        lams = np.divide(1, lams, out=np.zeros(len(lams)), where=lams > _LEAST_INVERTED)
    points, values, columns = np.empty(0, POINT), np.empty(0), np.empty(0, np.intp)
    follower: Follower | None = None

    def run(team: Team) -> Verdict:
        nonlocal follower, points, values, columns
        guesses = None
        if len(lams) and plan == "path-span":
            guesses = _guesses_in_span(problem, design, b, lams, options["tol"], team)
        count = len(lams if guesses is None else guesses)
        if count and (follower := _follower(problem, design, b, plan, team)):
            points, values, columns = follower.follow(lams[:count], options["tol"], guesses)
        return Verdict.STOPPED if team.stopped and len(points) < len(lams) else Verdict.CONVERGED

    def solved() -> int:
        return follower.solved if follower else 0

    progress = options["progress"]
    bars = closing(_LamBar(solved, len(lams), progress)) if is_drawn(progress) else nullcontext()
    with bars as bar:
        stop, threads = _watch(run, problem, options, bar)

    starts = np.zeros(len(points) + 1, np.intp)
    points["nonzeros"].cumsum(out=starts[1:])
    start = follower.point() if follower and len(points) < len(grid) else None
    stretch = Stretch(
        points, values, columns, starts, design.shape[1], costs, threads, start, stop,
        is_certified=not problem.has_free_columns,
    )  # fmt: skip
    if plan == "path-span":
        points["plan"] = _PLANS.index(plan)
    if shifts is not None:
        points["intercept"] -= stretch.matrix() @ shifts
    if problem.lam_weighs_loss:
        points["objective"] *= grid[: len(points)]
    return stretch


def prepare(problem: ParametricProblem, grid: Vector, folds: Sequence[Any] = ()) -> None:
    """Makes the matrix that classes or folds will share, before they divide the threads.

    `problem` may be one of the folds, and `folds` then has the held rows of each.
    """
    if problem.design.nnz <= _LEAST_SHARED:
        return
    design, plan = problem.without_offsets()[0], cheapest(path_costs(problem, len(grid)))

    def run(team: Team) -> Verdict:
        if plan == "path-span":
            _span_of(design, team)
        elif problem.held_out is not None:
            _keep_whole_gram(design, problem.held_out[0], folds, team)
        return Verdict.STOPPED if team.stopped else Verdict.CONVERGED

    if plan in ("path-gram", "path-span"):
        stop, _ = _watch(run, problem, _options_of(problem), None)
        if stop == Status.INTERRUPTED and not stop_requested():
            raise KeyboardInterrupt  # the fits hear of the other stops themselves


def _options_of(problem: ParametricProblem) -> SolveOptions:
    return checked({key: problem.options[key] for key in HONOURED if key in problem.options})  # type: ignore[arg-type]


def _watch(
    run: Callable[[Team], Verdict], problem: ParametricProblem, options: SolveOptions, bar: Any
) -> tuple[Status | None, int]:
    """Calls `run` under the problem's limits. Returns what stopped it, and its team's size."""
    threads = threads_for(options["threads"], 4 * problem.design.nnz, default_threads)
    with single_threaded_blas(), WatchedTeam(threads) as team:
        monitor = Monitor(team, History(), problem.deadline - time.perf_counter(), None, bar)
        verdict = monitor.watch(lambda: run(team), problem.design.nnz)
    return monitor.reason if verdict == Verdict.STOPPED else None, threads


def _span_of(design: Design, team: Team) -> RowSpan | None:
    return design.kept("row span", lambda: row_span(design, team))


def _guesses_in_span(
    problem: ParametricProblem, design: Design, b: Vector, lams: Vector, tol: float, team: Team
) -> Vector:
    """A row of x and the intercept for each lam, as far as the reduced problem is solved."""
    n, span = design.shape[1], _span_of(design, team)
    follower = None
    if span is not None:
        costs = direct_costs(problem, len(lams), span.design.shape[1], span.design.nnz)
        follower = _follower(problem, span.design, b, cheapest(costs), team)
    if span is None or follower is None:
        return np.empty((0, n + 1))
    points, values, columns = follower.follow(lams, tol / 2)
    coordinates = np.zeros((len(points), span.design.shape[1]))
    coordinates[np.repeat(np.arange(len(points)), points["nonzeros"]), columns] = values
    guesses = np.empty((len(points), n + 1))
    guesses[:, n] = points["intercept"]
    for guess, weights in zip(guesses, span.combinations(coordinates), strict=True):
        if not team.stopped:
            guess[:n] = design.features()._multiply(weights, team, transposed=True)
    return guesses


def _follower(
    problem: ParametricProblem, design: Design, b: Vector, plan: str, team: Team
) -> Follower | None:
    """None after a stop."""
    model, weights = problem.model, problem.options.get("sample_weight")
    reads_columns = plan == "path-columns" or (plan == "path-growing-gram" and problem.l1_ratio > 0)
    # Of a large array only the columns in use are copied. The checks repay a whole sparse copy.
    if problem.l1_ratio and design.spares_memory and not design.is_sparse:
        reads_columns = False
    matrix = design.columns() if reads_columns else design.features()
    loss = model.loss_of(matrix, b, intercept=problem.intercept, sample_weight=weights)
    penalty = model.penalty_of(design.shape[1])
    rows = Rows(loss, team)
    if plan == "path-gram":
        gram = _gram_of(problem, design, loss._weights, team)
        return gram and Follower(rows, penalty, None, gram)
    if not problem.l1_ratio:
        return Follower(rows, penalty, None, None)
    norms = design.kept("column norms", lambda: column_norms(matrix, team))
    if not penalty.is_separable:
        return Follower(rows, penalty, GroupSieve(loss, penalty, norms, team), None)
    radii = problem.penalty_weight if model.is_weighted else None
    if model.structure.groups is not None:  # of which each has one column left, and still its √|G|
        radii = penalty.table[:, 0] / model.l1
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


def _keep_whole_gram(
    design: Design, weights: Vector | None, folds: Sequence[Any], team: Team
) -> None:
    """Where the folds keep those of their held rows, it is their sum: each row is read once."""
    if not all(_keeps_gram(design, held) for held in folds):
        kept_gram(design, team, weights)
        return
    whole = np.zeros((design.shape[1] + 1,) * 2)
    for held in folds:
        whole += _held_gram(design, weights, held, team)
        if team.stopped:
            return
    whole.flags.writeable = False
    design.kept(gram_key(weights), lambda: whole)


def _keeps_gram(design: Design, held: Any) -> bool:
    """A search comes back to each fold, so its matrix is kept where it is smaller than the rows."""
    m, n = design.shape
    return n * n * m <= 2 * len(held) * design.nnz


def _held_gram(design: Design, weights: Vector | None, held: Any, team: Team) -> Vector:
    held_weights = None if weights is None else weights[held]
    key = gram_key(held), gram_key(held_weights)
    grams: dict[Any, Vector] = design.kept("held grams", dict)  # folds do not wait for each other
    if (gram := grams.get(key)) is None:
        only_held = np.zeros(design.shape[0])
        only_held[held] = 1 if held_weights is None else held_weights
        gram = CrossProducts(team).with_ones(design, only_held)
        if not team.stopped and _keeps_gram(design, held):
            grams[key] = gram
    return gram


class _LamBar:
    """Counts the lams that are solved."""

    def __init__(self, solved: Callable[[], int], count: int, at_once: bool | None) -> None:
        self._solved, self._count = solved, count
        self._bar = start_bar(count, "path") if at_once else None

    def show(self, history: History) -> None:
        if self._bar is None and history.seconds >= DELAY_SECONDS:
            self._bar = start_bar(self._count, "path")
        if self._bar is not None:
            self._bar.update(self._solved() - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
