"""The folds of a cross-validation, and the held-out errors of their fits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._native.signals import is_listening, stop_requested
from tmacpy._warnings import warn
from tmacpy.drivers import Progress, Result, Status
from tmacpy.drivers._jobs import run_jobs
from tmacpy.drivers._options import SolveOptions
from tmacpy.problems._glm import row_losses
from tmacpy.problems._glm.following import prepare
from tmacpy.problems._glm.held_out import Fits, errors_of
from tmacpy.problems._glm.parametric import ParametricProblem, UserProblem
from tmacpy.problems._glm.path_plans import can_follow
from tmacpy.problems._glm.paths import STOPS, is_complete, result_at, stretches_of, walk
from tmacpy.schemes._optimality.score_test import Signal, score_test

LEAST_GAIN = 1e-3  # in the held-out loss, relative
_ACCURATE_GAP, _USELESS_GAP = 1e-6, 0.01
# A held-out loss under this leaves nothing to gain. For a regression, it is relative to b.
_PERFECT_LOSS, _PERFECT_SQUARED_ERROR = 1e-3, 1e-12
_NEAR = 30  # the ratio of lams up to which a lone fit starts from the fold's last
_ROUNDING = 1e-12  # relative; errors that differ by less are equal
_MOST_UNSCORED = 4_000_000  # coefficients and scores of the fits that share one matrix product


@dataclass
class Trial:
    """How one lam did. The vectors have an entry for each fold, NaN where it has no fit."""

    lam: float
    errors: Vector
    losses: Vector
    """Smooth in x, unlike the rate of wrong labels. For a regression, the same as `errors`."""
    failures: dict[int, str] = field(default_factory=dict)
    """The message of each fold whose fit did not converge."""
    is_too_hard: bool = False
    """Whether a fit diverged, or stalled far from its optimum."""
    fit: Result | None = None
    """The first fold's, kept where the search may be stopped before the final fit."""


class Folds:
    """Deals the samples with weight to folds, with each class spread evenly."""

    def __init__(self, problem: ParametricProblem, count: int) -> None:
        self.stop: Status | None = None
        """Set once the time has run out or the callback has asked to stop."""
        self._weights, self._labels = problem.sample_weight, problem.labels
        self.is_regression = problem.loss == "square"
        self._callback_stopped = False
        callback = problem.options.get("callback")
        self._may_stop = problem.deadline < np.inf or callback is not None or is_listening()
        if callable(callback):
            problem = problem.with_options(callback=self._noting(callback))
        self.problem = problem
        if not isinstance(problem, UserProblem):
            _ = problem.classes  # cached, so that the copies for the folds share them
        self._latest: dict[int, tuple[float, Result]] = {}  # the last lam and fit of each fold

        seed = _checks.integer("seed", problem.options.get("seed", 0), 0, 2**64 - 1)
        order = np.random.default_rng(seed).permutation(np.flatnonzero(self._weights))
        if not self.is_regression:
            order = self._by_class(order)
        count = _checks.integer("folds", count, 2, max(len(order), 2))
        if len(order) < 2:
            raise ValueError("cross-validation needs at least two samples with a weight above 0")
        self._held = [np.sort(order[fold::count]) for fold in range(count)]

        weights = self._weights[order] / self._weights[order].sum()
        self._effective_samples = 1 / (weights @ weights)
        if self.is_regression:
            mean = weights @ self._labels[order]
            variance = weights @ (self._labels[order] - mean) ** 2
            self._perfect = max(_PERFECT_SQUARED_ERROR * variance, (1e-13 * mean) ** 2)
        else:
            codes = np.unique(self._labels[order], return_inverse=True)[1]
            self._guessing_error = 1 - np.bincount(codes, weights).max()
            self._perfect = _PERFECT_LOSS

    def _by_class(self, order: Any) -> Any:
        """Sorts the samples by class, and leaves out those that are alone in theirs."""
        order = order[np.argsort(self._labels[order], kind="stable")]
        classes, sizes = np.unique(self._labels[order], return_counts=True)
        if sizes.min() == 1:
            text = f"the class {classes[sizes.argmin()]} has one sample, so it cannot be held out"
            if np.count_nonzero(sizes > 1) < 2:
                raise ValueError(text)
            warn(f"{text}; such samples ({np.count_nonzero(sizes == 1)} in all) only train")
        return order[np.repeat(sizes > 1, sizes)]

    def _noting(self, callback: Callable[[Progress], object]) -> Callable[[Progress], bool]:
        """Tells a stop by the callback from Ctrl-C, which gives the same status."""

        def noting(progress: Progress) -> bool:
            stops = bool(callback(progress))
            self._callback_stopped |= stops
            return stops

        return noting

    def try_lams(self, lams: Vector) -> list[Trial]:
        """Walks along the lams in each fold."""
        count = len(self._held)
        trials = list(map(Trial, lams.tolist(), *np.full((2, len(lams), count), np.nan)))
        if not trials:
            return trials
        if not self._latest:
            self._prepare(lams)
        job = partial(self._try_fold, trials)
        if run_jobs(job, range(count), self.problem.options, self._work()).interrupted:
            raise KeyboardInterrupt
        return trials

    def _prepare(self, lams: Vector) -> None:
        if self._work():
            first = self.problem.without_samples(self._held[0])
            if can_follow(first, lams):
                prepare(first, lams, self._held)

    def _work(self) -> int:
        """For `run_jobs`. A user's function need not be safe on threads, and "arock" keeps its
        agents. Least squares reads the rows only once or twice."""
        problem = self.problem
        if isinstance(problem, UserProblem) or problem.options.get("method") == "arock":
            return 0
        return problem.design.work // 4 if self.is_regression else problem.design.work

    def _try_fold(self, trials: list[Trial], fold: int, changes: SolveOptions) -> None:
        """Folds may run side by side, and each writes its own entries of the trials."""
        if self.stop:
            return
        problem = self.problem.with_options(**changes).without_samples(self._held[fold])
        lams = np.array([trial.lam for trial in trials])
        stretches, held = stretches_of(problem, lams), self._held[fold]
        size = len(lams) * len(stretches) * (problem.design.shape[1] + len(held))
        keeps_fits = fold == 0 and self._may_stop
        if is_complete(stretches, lams) and size <= _MOST_UNSCORED and not keeps_fits:
            # A `Result` for each lam may cost more than its fit.
            self._note(trials[-1], fold, result_at(problem, stretches, len(lams) - 1))
            self._score(trials, Fits.of_stretches(stretches, problem.classes), fold)
            return
        if not stretches and len(lams) == 1 and fold in self._latest:
            lam, fit = self._latest[fold]
            if fit.status == Status.CONVERGED and lam / _NEAR < lams[0] < lam * _NEAR:
                problem = problem.with_options(x0=fit)
        self._walk(walk(problem, lams, stretches), trials, fold)

    def _walk(self, fits: Iterator[Result], trials: list[Trial], fold: int) -> None:
        waiting: list[Trial] = []
        unscored: list[Result] = []
        for trial, fit in zip(trials, fits, strict=False):
            is_asked = self._callback_stopped or stop_requested()
            if fit.status == Status.INTERRUPTED and not is_asked:
                raise KeyboardInterrupt
            if fit.status in STOPS:
                self.stop = fit.status
                break
            self._callback_stopped = False  # it may have asked just as the fit converged
            self._note(trial, fold, fit)
            if fit.status != Status.DIVERGED:
                waiting.append(trial)
                unscored.append(fit)
            if len(unscored) * (fit.x.size + len(self._held[fold])) > _MOST_UNSCORED:
                self._score(waiting, Fits.of_results(unscored), fold)
                waiting, unscored = [], []
        if unscored:
            self._score(waiting, Fits.of_results(unscored), fold)

    def _note(self, trial: Trial, fold: int, fit: Result) -> None:
        is_accurate = fit.status == Status.MAX_EPOCHS and fit.gap <= _ACCURATE_GAP  # as at tol=0
        if fit.status != Status.CONVERGED and not is_accurate:
            trial.failures[fold] = fit.message
        if fit.status == Status.DIVERGED or (fit.stalled and fit.gap > _USELESS_GAP):
            trial.is_too_hard = True
        self._latest[fold] = trial.lam, fit
        if fold == 0 and self._may_stop:
            trial.fit = fit

    def _score(self, trials: list[Trial], fits: Fits, fold: int) -> None:
        errors, losses = errors_of(fits, self.problem, self._held[fold], self._weights)
        for trial, error, loss in zip(trials, errors, losses, strict=True):
            trial.errors[fold], trial.losses[fold] = error, loss

    def best(self, trials: list[Trial]) -> int:
        """The place of the trial with the least mean error; of equal ones, the least loss.

        Where no lam clearly beats always guessing the commonest class, as with a rare class, rates
        of wrong labels differ by chance. All within a standard error then count as equal.
        """
        errors = np.array([trial.errors for trial in trials])
        solved = ~np.isnan(errors)
        if not solved.any():
            return 0
        if self.stop:  # the folds that got furthest
            folds = solved.sum(axis=0) == solved.sum(axis=0).max()
        else:  # all folds, unless every trial diverged in one
            folds = solved[solved.sum(axis=1).argmax()]
        means = errors[:, folds].mean(axis=1)
        least = np.fmin.reduce(means)
        if self.is_regression:
            return int(np.argmax(means <= least * (1 + _ROUNDING)))
        standard_error = np.sqrt(least * max(1 - least, 0) / self._effective_samples)
        slack = standard_error if least > self._guessing_error - 2 * standard_error else 0
        losses = np.array([trial.losses for trial in trials])[:, folds].mean(axis=1)
        losses = losses.clip(self._perfect)
        # Where the loss levels off, the first lam that gets there will do.
        lowest, highest = np.fmin.reduce(losses), np.fmax.reduce(losses)
        negligible = max(LEAST_GAIN * min(lowest, highest - lowest), _ROUNDING * lowest)
        losses[~(means <= least + slack + 1e-12)] = np.inf
        return int(np.argmax(losses <= losses.min() + negligible))

    def is_perfect(self, trial: Trial) -> bool:
        return bool(trial.losses.mean() <= self._perfect)

    def signal_left(self, trial: Trial) -> Signal:
        """By the latest fit of the first fold. Slopes far under the trial's error are noise."""
        weights = self._weights.copy()
        weights[self._held[0]] = 0
        weights *= self._weights.sum() / weights.sum()
        noise = LEAST_GAIN * max(self._perfect, trial.errors.mean())
        problem, (lam, fit) = self.problem, self._latest[0]
        products = map(problem.design.features().matvec, np.atleast_2d(fit.x.T))
        scores = np.column_stack(list(products)) + fit.intercept
        slopes = row_losses.slopes(problem.loss, scores, self._labels, fit.classes)
        slopes *= weights[:, None]
        allowed = np.flatnonzero(np.isfinite(problem.penalty_weight))
        # At the hinge's kink the slopes are not known, but x + lam Aᵀs = 0 gives the gradient.
        gradients = np.atleast_2d(-fit.x.T / lam) if problem.loss == "hinge" else None
        centered = bool(np.any(fit.intercept))
        return score_test(problem.design, slopes, weights, allowed, centered, noise, gradients)
