"""Finds the fastest peer and its loosest tolerance, and times it in turns with us.

All peers climb their tolerances side by side: a run that outlasts a growing horizon is paused. So
whatever their order, none runs for much longer than the winner needs.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from benchmarks.harness import REPEATS
from benchmarks.map.problem import Answer, Vector
from benchmarks.map.workers import BLAS, BRIEF_SECONDS, Entry, Failure, Worker
from benchmarks.race import ACCURACY, HOPELESS

REFERENCE_TOL = 1e-8
_REFEREE_TOL = 1e-5  # the error of a peer goes as its square
_MOST_EFFORT = 12  # an effort e stands for the tolerance 10^-e
_SLACK_SECONDS = 3 * BRIEF_SECONDS
_OUR_PATIENCE = 10  # times that with a peer


class Contest(NamedTuple):
    ours: Entry
    """Its solver takes the tolerance 0 for the defaults, and any other for a reference."""
    peers: Sequence[Entry]
    objectives: Callable[[Answer], Vector]
    floor: float | None = None
    """The optimum, if it is known."""
    referee: Entry | None = None
    """A peer that gives the reference, where we give none."""


@dataclass
class Finding:
    """How a peer did. Without an effort it did not get there, and the seconds are a bound."""

    seconds: float = 0.0
    effort: float | None = None
    error: float = math.inf
    failure: str = ""
    is_exhausted: bool = False
    """Whether it was inaccurate at its tightest tolerance."""


@dataclass
class Outcome:
    seconds: float = math.inf
    error: float = 0.0
    plan: str = ""
    trouble: str = ""
    peers: dict[str, Finding] = field(default_factory=dict)
    optimum: list[float] = field(default_factory=list)
    held_out: list[list[float]] = field(default_factory=list)

    @property
    def winner(self) -> str | None:
        """The fastest to get there; or else the closest, of those that ran out of time if any."""
        ranks = {
            name: (0, f.seconds) if f.effort is not None else (1 + f.is_exhausted, f.error)
            for name, f in self.peers.items()
            if not f.failure
        }
        return min(ranks, key=ranks.__getitem__, default=None)

    @property
    def is_bound(self) -> bool:
        return self.winner is not None and self.peers[self.winner].effort is None

    @property
    def ratio(self) -> float:
        """Our speed over the winner's, or NaN if we failed or there is no peer."""
        if self.trouble or self.winner is None:
            return math.nan
        return self.peers[self.winner].seconds / self.seconds


class _Judge:
    """The optimum is the least objective that any answer has had, for each lam and fold."""

    def __init__(self, contest: Contest, known: Outcome) -> None:
        self._objectives = contest.objectives
        self.optimum = np.array(known.optimum or [contest.floor or math.inf])
        self.held_out = np.array(known.held_out)

    def values(self, answer: Answer) -> Vector:
        with np.errstate(all="ignore"):
            values = self._objectives(answer)
        self.optimum = np.fmin(self.optimum, values)
        if answer.folds and answer.held_out is not None and not self.held_out.size:
            self.held_out = answer.held_out
        return values

    def error(self, values: Vector) -> float:
        if np.isinf(values).any():
            return math.inf
        return float(np.nanmax(values / self.optimum) - 1)

    def has_other_folds(self, answer: Answer) -> bool:
        """We return no fits of the folds, so our held-out errors are held against theirs."""
        if answer.held_out is None or not self.held_out.size:
            return False
        return not np.median(abs(answer.held_out - self.held_out)) <= 0.01 * self.held_out.mean()


class _Climb:
    """One peer's way to its least effort: upward until it is accurate, and then by bisection."""

    def __init__(self, entry: Entry, worker: Worker) -> None:
        self.worker, self.finding, self.is_over = worker, Finding(), False
        self._is_direct = entry.is_direct
        self._low, self._low_seconds, self._step = 0.0, 0.0, 0.0
        self._try(0.0 if entry.is_direct else 1.0)

    def _try(self, effort: float) -> None:
        self._effort = effort
        self.worker.start(10**-effort)

    def advance(self, horizon: float, fastest: float, judge: _Judge) -> None:
        while not self.is_over:
            limit = min(horizon, HOPELESS * fastest) + _SLACK_SECONDS
            if self.worker.elapsed >= limit:
                return
            try:
                found = self.worker.advance(limit)
            except Failure as failure:
                self.finding, self.is_over = Finding(failure=str(failure)), True
                return
            if found is None:
                if self.finding.effort is None:
                    self.finding.seconds = self.worker.elapsed
                return
            self._note(found[0], judge.error(judge.values(found[1])), fastest)

    def _note(self, seconds: float, error: float, fastest: float) -> None:
        effort, before = self._effort, self.finding
        if error <= ACCURACY:
            self.finding = Finding(seconds, effort, error)
        else:
            self._low, self._low_seconds = effort, seconds
        if (high := self.finding.effort) is not None:
            could_gain = 1.1 * self._low_seconds < min(self.finding.seconds, fastest)
            self.is_over = self._is_direct or high - self._low < 0.3 or not could_gain
            self._try((self._low + high) / 2)
            return
        is_exhausted = self._is_direct or effort >= _MOST_EFFORT
        self.finding = Finding(seconds, None, error, is_exhausted=is_exhausted)
        self.is_over = is_exhausted or seconds > HOPELESS * fastest
        # The error falls at best as the tolerance's square. Where it hardly fell, stride on.
        step = max(0.5, math.log10(min(error, 1) / ACCURACY) / 2)
        self._step = min(3, max(step, 2 * self._step if error > before.error / 2 else 0))
        self._try(min(effort + self._step, _MOST_EFFORT))


def hold(
    contest: Contest, patience: float, known: Outcome | None = None, times_winner: bool = True
) -> Outcome:
    """With a `known` outcome, takes its optimum and its peers' findings, and does not search."""
    outcome = Outcome(peers=dict(known.peers) if known else {})
    judge, limit = _Judge(contest, known or outcome), _OUR_PATIENCE * patience
    our_times: list[float] = []
    our_answers: list[Vector] = []
    with BLAS.limit(limits=1), ExitStack() as stack:  # no thread of the judge may spin either

        def start(entry: Entry) -> Worker:
            return stack.enter_context(closing(Worker(entry)))

        def run_ours() -> None:
            if outcome.trouble:
                return
            try:
                seconds, answer = ours.run(0, limit)
            except Failure as failure:
                outcome.trouble = str(failure)
                return
            our_times.append(seconds)
            our_answers.append(judge.values(answer))
            outcome.plan, outcome.trouble = answer.plan, answer.trouble
            if judge.has_other_folds(answer):
                outcome.trouble = "its held-out errors are not those of the optima"

        if known is None and contest.floor is None:
            _refer(contest.ours, REFERENCE_TOL, limit, judge)
            if contest.referee and np.isinf(judge.optimum).any():
                _refer(contest.referee, _REFEREE_TOL, limit, judge)
        try:
            ours = start(contest.ours)
        except Failure as failure:
            outcome.trouble = str(failure)
        run_ours()
        if known is None:
            horizon = max(patience, 3 * min(our_times, default=0))
            outcome.peers = _search(contest, judge, horizon)
        finalists = _finalists(outcome, 2 if known is None else int(times_winner))
        workers = {}
        for entry in contest.peers:
            if entry.name in finalists:
                try:
                    workers[entry.name] = start(entry)
                except Failure as failure:
                    outcome.peers[entry.name] = Finding(failure=str(failure))
        times: dict[str, list[float]] = {name: [] for name in workers}
        longest = max([0, *our_times, *(found.seconds for found in finalists.values())])
        rounds = (
            2 * REPEATS - 1 if longest < 0.03 else REPEATS if longest < 0.3 else min(REPEATS, 3)
        )
        for turn in range(rounds):
            if turn or longest < 1:  # a long first run has no need of warming up
                run_ours()
            for name, worker in list(workers.items()):
                try:
                    times[name].append(
                        worker.run(10 ** -(finalists[name].effort or 0), 10 * limit)[0]
                    )
                except Failure as failure:
                    outcome.peers[name] = Finding(failure=str(failure))
                    del workers[name]
    for name in workers:
        found = finalists[name]
        outcome.peers[name] = Finding(statistics.median(times[name]), found.effort, found.error)
    _demote_others(outcome, list(workers))
    outcome.seconds = statistics.median(our_times[-rounds:] or [math.inf])
    outcome.error = max(map(judge.error, our_answers), default=math.inf)
    if not outcome.trouble and outcome.error > ACCURACY:
        outcome.trouble = f"{outcome.error:.1e} off"
    outcome.optimum, outcome.held_out = judge.optimum.tolist(), judge.held_out.tolist()
    return outcome


def _refer(entry: Entry, tol: float, limit: float, judge: _Judge) -> None:
    """Shows the judge an answer, if one comes in time."""
    with suppress(Failure), closing(Worker(entry)) as worker:
        judge.values(worker.run(tol, limit)[1])


def _search(contest: Contest, judge: _Judge, patience: float) -> dict[str, Finding]:
    """The winner then runs at a tighter tolerance. If that lowers the optimum, all start anew."""
    while True:
        optimum = judge.optimum
        findings = _climb(contest.peers, judge, patience)
        for entry in contest.peers:
            found = _finalists(Outcome(peers=findings), 1).get(entry.name)
            if found and found.effort and contest.floor is None:
                _refer(entry, 10 ** -(found.effort + 1), 2 * found.seconds + 0.1, judge)
        if not np.any(judge.optimum < optimum * (1 - ACCURACY / 2)):
            return findings


def _climb(peers: Sequence[Entry], judge: _Judge, patience: float) -> dict[str, Finding]:
    findings, climbs = {}, {}
    with ExitStack() as stack:
        for entry in peers:
            try:
                climbs[entry.name] = _Climb(entry, stack.enter_context(closing(Worker(entry))))
            except Failure as failure:
                findings[entry.name] = Finding(failure=str(failure))
        horizon, fastest = BRIEF_SECONDS, math.inf
        while horizon < min(patience, HOPELESS * fastest):
            horizon = min(1.5 * horizon, patience)
            for climb in sorted(climbs.values(), key=lambda each: each.finding.error):
                climb.advance(horizon, fastest, judge)
                if climb.finding.effort is not None:
                    fastest = min(fastest, climb.finding.seconds)
    return findings | {name: climb.finding for name, climb in climbs.items()}


def _finalists(outcome: Outcome, most: int) -> dict[str, Finding]:
    accurate = [pair for pair in outcome.peers.items() if pair[1].effort is not None]
    accurate.sort(key=lambda pair: pair[1].seconds)
    return {n: f for n, f in accurate[:most] if f.seconds <= HOPELESS * accurate[0][1].seconds}


def _demote_others(outcome: Outcome, finalists: list[str]) -> None:
    """A peer that lost the search must not win by a single run against the finalists' medians."""
    best = min((outcome.peers[name].seconds for name in finalists), default=0)
    for name, found in outcome.peers.items():
        if name not in finalists and found.effort is not None and found.seconds <= best:
            outcome.peers[name] = Finding(math.nextafter(best, math.inf), found.effort, found.error)
