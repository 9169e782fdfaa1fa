"""The search of a cross-validation beyond the ends of its first grid."""

import math

import numpy as np

from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.problems._glm.choice import LEAST_GAIN, Trial
from tmacpy.problems._glm.folds import Folds

_MOST_PROBES = 60  # past each end of the first grid


class GridSearch:
    """Extends a log-spaced grid to the best lam.

    Place k stands for grid[0] · step^k, so the regularization weakens as k grows. After the grid
    itself, lams a decade apart probe beyond its ends, and the places around the best are filled in.
    """

    def __init__(self, folds: Folds, grid: Vector, is_sparse: bool) -> None:
        self._folds, self._grid, self._is_sparse = folds, grid, is_sparse
        self._step = grid[1] / grid[0]
        self._stride = max(1, round(1 / abs(math.log10(self._step))))
        self._trials = dict(enumerate(folds.try_lams(grid)))

    def run(self, rule: str) -> list[Trial]:
        """As many trials as the grid has lams. The one that the rule chooses is among them."""
        count = len(self._grid)
        self._probe_weaker()
        if not self._is_sparse:
            self._probe_stronger()
        if 0 < self._best() < count - 1 and self._least_error() < count - 1:
            return [self._trials[k] for k in range(count)]
        self._fill_in()
        if rule == "1se":
            self._fill_in_stronger()
        # Half are those next to the best, and the others show the rest of the curve.
        best, chosen = self._best(), self._best(rule)
        places = sorted(self._trials, key=lambda k: (k not in (best, chosen), abs(k - best), -k))
        near = min(max(count // 2, 3), count)
        rest = sorted(places[near:])
        spread = [rest[round(i)] for i in np.linspace(0, len(rest) - 1, count - near)]
        return [self._trials[k] for k in sorted(places[:near] + spread)]

    def _fill_in(self) -> None:
        """Tries the places between the best probe and its neighbours, unless all three agree."""
        best = self._best()
        around = [k for k in self._trials if abs(k - best) <= self._stride]
        losses = [self._trials[k].losses.mean() for k in around]
        if not self._folds.stop and max(losses) > (1 + LEAST_GAIN) * min(losses):
            self._try([k for k in range(min(around), max(around)) if k not in self._trials])

    def _fill_in_stronger(self) -> None:
        """The last lam within a standard error may lie between two probes."""
        chosen = self._best("1se")
        stronger = max((k for k in self._trials if k < chosen), default=chosen)
        if not self._folds.stop:
            self._try(list(range(stronger + 1, chosen)))

    def _probe_weaker(self) -> None:
        """Goes on while the error falls, or the score test finds a signal that is held back.

        The error can lie flat for decades before short columns enter.
        """
        k, folds = len(self._grid) - 1, self._folds
        for _ in range(_MOST_PROBES):
            if folds.stop or folds.is_perfect(self._trials[k]):
                return
            if self._trials[k].is_too_hard:
                break
            if not (self._is_falling(k) or self._holds_back_signal(k)):
                return
            k += self._stride
            self._try([k])
        warn(
            f"the search ended at lam = {self._trials[k].lam:.3g}, and weaker regularization may "
            "do better; columns of similar size make it easier"
        )

    def _probe_stronger(self) -> None:
        """An ℓ2 penalty only tends to x = 0, which is best where b is noise."""
        k = 0
        for _ in range(_MOST_PROBES):
            if self._folds.stop or self._best() != k:
                break
            before = self._trials[k].losses.mean()
            k -= self._stride
            self._try([k])
            if not self._trials[k].losses.mean() < (1 - LEAST_GAIN) * before:
                break

    def _is_falling(self, k: int) -> bool:
        """Whether the weakest lam so far is the best, or clearly improves on its neighbour."""
        neighbour = self._trials[max(place for place in self._trials if place < k)]
        loss = self._trials[k].losses.mean()
        is_best = k in (self._best(), self._least_error())
        return is_best or loss < (1 - LEAST_GAIN) * neighbour.losses.mean()

    def _holds_back_signal(self, k: int) -> bool:
        """With few samples no signal is significant. So the search also goes on until the most
        promising column has had a tenth of the regularization that would keep it out."""
        problem, lam = self._folds.problem, self._trials[k].lam
        is_significant, j, lengths = self._folds.signal_left(self._trials[k])
        weights = problem.penalty_weight
        if is_significant or j is None or weights[j] == 0:
            return is_significant
        # An ℓ1 penalty keeps a column out in proportion to its length, an ℓ2 one to the square.
        l2_weights = problem.model.weights(len(weights), 2)
        square = lengths[j] ** 2 / (1 if l2_weights is None else l2_weights[j])
        if not self._is_sparse:
            return (1 / lam if problem.lam_weighs_loss else lam) > 0.1 * square
        longest = np.max(lengths[weights > 0] / weights[weights > 0])
        entry = self._grid[0] * lengths[j] / weights[j] / longest
        return lam > 0.1 * entry or lam * (1 - problem.l1_ratio) > square

    def _least_error(self) -> int:
        means = {k: self._trials[k].errors.mean() for k in sorted(self._trials)}
        return min(means, key=lambda k: np.nan_to_num(means[k], nan=np.inf))

    def _best(self, rule: str = "min") -> int:
        places = sorted(self._trials)
        return places[self._folds.best([self._trials[k] for k in places], rule)]

    def _try(self, places: list[int]) -> None:
        lams = self._grid[0] * self._step ** np.array(places, float)
        for k, trial in zip(places, self._folds.try_lams(lams), strict=True):
            # Where no regularization is best, the error falls by less and less down to lam = 0.
            # Digits beyond the accuracy of a fit are dropped, so that this ends in a tie.
            trial.losses = _rounded(trial.losses)
            if self._folds.scoring.is_smooth:
                trial.errors = _rounded(trial.errors)
            self._trials[k] = trial


def _rounded(values: Vector) -> Vector:
    return np.array([float(f"{value:.6e}") for value in values])
