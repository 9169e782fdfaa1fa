"""Which of the lams that were tried is best."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.drivers import Result
from tmacpy.problems._glm import row_losses
from tmacpy.problems._glm.scoring import Scoring

RULES = "min", "1se"
LEAST_GAIN = 1e-3  # in the held-out loss, relative
# A held-out loss under this leaves nothing to gain. For a regression, it is relative to b.
_PERFECT_LOSS, _PERFECT_DEVIANCE = 1e-3, 1e-12
_ROUNDING = 1e-12  # relative; errors that differ by less are equal


@dataclass
class Trial:
    """How one lam did. The vectors have an entry for each fold, NaN where it has no fit."""

    lam: float
    errors: Vector
    losses: Vector
    """Smooth in x, unlike the rate of wrong labels. For a regression, the deviance."""
    failures: dict[int, str] = field(default_factory=dict)
    """The message of each fold whose fit did not converge."""
    is_too_hard: bool = False
    """Whether a fit diverged, or stalled far from its optimum."""
    fit: Result | None = None
    """The first fold's, kept where the search may be stopped before the final fit."""


class Choice:
    """Compares trials. `labels` and `weights` are those of the samples that are held out."""

    def __init__(self, scoring: Scoring, labels: Any, weights: Vector, weighs_loss: bool) -> None:
        self._scoring, self._lam_weighs_loss = scoring, weighs_loss
        shares = weights / weights.sum()
        self._effective_samples = 1 / (shares @ shares)
        if scoring.loss in row_losses.OF_QUANTITIES:
            self.perfect = _perfect_deviance(scoring.loss, labels, shares)
        else:
            codes = np.unique(labels, return_inverse=True)[1]
            self._guessing_error = 1 - np.bincount(codes, shares).max()
            self.perfect = _PERFECT_LOSS

    def best(self, trials: list[Trial], is_unfinished: bool) -> int:
        """The place of the trial with the least mean error; of equal ones, the least loss.

        Where no lam clearly beats always guessing the commonest class, as with a rare class, rates
        of wrong labels differ by chance. All within a standard error then count as equal.
        """
        errors = np.array([trial.errors for trial in trials])
        if np.isnan(errors).all():
            return 0
        folds = _comparable_folds(errors, is_unfinished)
        means = errors[:, folds].mean(axis=1)
        least = np.fmin.reduce(means)
        slack = _ROUNDING * abs(least)
        if self._scoring.is_smooth:
            return int(np.argmax(means <= least + slack))
        if self._scoring.kind == "error":
            standard_error = np.sqrt(least * max(1 - least, 0) / self._effective_samples)
            is_chance = least > self._guessing_error - 2 * standard_error
            slack = _ROUNDING + standard_error * is_chance
        losses = np.array([trial.losses for trial in trials])[:, folds].mean(axis=1)
        losses = losses.clip(self.perfect, np.finfo(float).max / 2)
        # Where the loss levels off, the first lam that gets there will do.
        lowest, highest = np.fmin.reduce(losses), np.fmax.reduce(losses)
        negligible = max(LEAST_GAIN * min(lowest, highest - lowest), _ROUNDING * lowest)
        losses[~(means <= least + slack)] = np.inf
        return int(np.argmax(losses <= losses.min() + negligible))

    def within_standard_error(self, trials: list[Trial], is_unfinished: bool) -> int:
        """The place of the strongest regularization within a standard error of the best."""
        best = self.best(trials, is_unfinished)
        errors = np.array([trial.errors for trial in trials])
        if np.isnan(errors).all():
            return best
        errors = errors[:, _comparable_folds(errors, is_unfinished)]
        means = errors.mean(axis=1)
        near = np.flatnonzero(means <= means[best] + standard_errors(errors.T)[best]).tolist()
        strongest = min if self._lam_weighs_loss else max
        return strongest([best, *near], key=lambda k: trials[k].lam)


def standard_errors(errors: Vector) -> Vector:
    """Of the mean of each column; NaN for a single row."""
    if len(errors) < 2:
        return np.full(errors.shape[1], np.nan)
    with np.errstate(all="ignore"):  # an error may be infinite, or its square
        scales = np.abs(errors).max(axis=0)
        scales[scales == 0] = 1
        return scales * (errors / scales).std(axis=0, ddof=1) / np.sqrt(len(errors))


def _comparable_folds(errors: Vector, is_unfinished: bool) -> Any:
    """A mask of the columns."""
    solved = ~np.isnan(errors)
    if is_unfinished:  # the folds that got furthest
        return solved.sum(axis=0) == solved.sum(axis=0).max()
    return solved[solved.sum(axis=1).argmax()]  # all folds, unless every trial diverged in one


def _perfect_deviance(loss: str, labels: Vector, shares: Vector) -> float:
    """A small part of that of the mean, or what rounding leaves of it."""
    mean = shares @ labels
    if loss == "square":
        variance = np.sum(shares @ (labels - mean) ** 2)
        return float(max(_PERFECT_DEVIANCE * variance, np.sum((1e-13 * mean) ** 2)))
    if mean == 0:
        return _PERFECT_LOSS
    null = shares @ row_losses.deviances(loss, np.full(len(labels), np.log(mean)), labels, None)
    return float(max(_PERFECT_DEVIANCE * null[0], 1e-13 * (mean if loss == "poisson" else 1)))
