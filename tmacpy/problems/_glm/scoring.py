"""The errors by which a cross-validation compares fits. Less is better in all."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.problems._glm import row_losses
from tmacpy.problems._glm.one_vs_rest import predictions
from tmacpy.problems._glm.splits import Split

SCORES = "deviance", "error", "auc", "mse", "mae"
_OF_CLASSES = "error", "auc"


class Scoring:
    """One of `SCORES` or a user's function, for the fits of one loss."""

    def __init__(self, given: Any, loss: str, is_glm: bool, is_weighted: bool) -> None:
        self.loss, self._is_weighted = loss, is_weighted
        self._function: Callable[..., Any] | None = None
        self._lock = threading.Lock()  # a user's function need not be safe on threads
        if callable(given):
            inner = given
            while isinstance(inner, partial):
                inner = inner.func
            _check_direction(inner)
            self._function, self.name = given, getattr(inner, "__name__", "score")
            self.kind = "function"
            return
        is_regression = loss in row_losses.OF_QUANTITIES
        if given is None:
            given = "deviance" if is_glm else "mse" if is_regression else "error"
        self.kind = self.name = _checks.choice("scoring", given, SCORES)
        if is_regression and given in _OF_CLASSES:
            raise ValueError(f"scoring={given!r} needs classes; use deviance, mse or mae")
        if loss in row_losses.HINGES and given not in _OF_CLASSES:
            raise ValueError(
                f"scoring={given!r} needs probabilities, which a hinge loss lacks; use error or auc"
            )

    @property
    def is_smooth(self) -> bool:
        """Whether it is known to change with every change of x, so that it needs no tie-break."""
        return self.kind in ("deviance", "mse", "mae")

    def check(self, splits: list[Split], labels: Any) -> None:
        if self.kind != "auc":
            return
        for k, (held, _) in enumerate(splits):
            if np.all(labels[held] == labels[held[0]]):
                raise ValueError(
                    f"scoring='auc' needs two classes in each fold, but fold {k} holds out only "
                    f"{labels[held[0]]}; use fewer folds, or another score"
                )

    def __call__(
        self, scores: Vector, labels: Any, classes: Any, weights: Vector
    ) -> tuple[Vector, Vector]:
        """The error and the mean smooth loss of each fit.

        The axes of `scores`, which is overwritten, are the sample, the fit and the column of x.
        """
        count, width = scores.shape[1:]
        shares = weights / weights.sum()

        def means(terms: Any) -> Vector:
            """Not by BLAS, which may round equal columns differently, and so break ties."""
            terms = terms.reshape(len(shares), count, -1)
            sums = terms[:, :, 0] if terms.shape[2] == 1 else terms.sum(axis=2)
            return np.einsum("i,ik->k", shares, sums)

        if self.loss == "square" and self.kind in ("deviance", "mse"):
            scores -= labels.reshape(len(labels), 1, width)
            losses = means(np.square(scores, out=scores))
            return losses / width if self.kind == "mse" else losses, losses
        flat = scores.reshape(-1, width)  # a row for each sample and fit
        repeated = np.repeat(labels, count, axis=0)
        with np.errstate(over="ignore"):  # a mean that overflows is an infinite error
            losses = means(row_losses.smooth_losses(self.loss, flat, repeated, classes))
            if self.kind not in ("auc", "function"):
                return means(self._terms(flat, repeated, classes)), losses
            each = self._one_less_auc if self.kind == "auc" else self._own
            errors = [each(scores[:, k], labels, classes, weights) for k in range(count)]
        return np.array(errors), losses

    def _terms(self, scores: Vector, labels: Any, classes: Any) -> Any:
        """Of a score that is a mean over the samples. The columns add up."""
        if self.kind == "error":
            return predictions(_squeezed(scores), classes) != labels
        if self.kind == "deviance":
            return row_losses.deviances(self.loss, scores, labels, classes)
        misses = row_losses.means(self.loss, scores)
        if classes is None:
            misses, share = misses - labels.reshape(misses.shape), 1 / misses.shape[1]
        else:  # two classes miss by the same amount, which counts once
            misses, share = misses - (labels[:, None] == classes), 0.5 if len(classes) == 2 else 1
        return share * (np.square(misses) if self.kind == "mse" else np.abs(misses))

    def _one_less_auc(self, scores: Vector, labels: Any, classes: Any, weights: Vector) -> float:
        """Of more than two classes, the mean over those that are held out, against the rest."""
        if scores.shape[1] == 1:
            return 1 - auc(scores[:, 0], labels == classes[1], weights)
        if self.loss not in row_losses.HINGES:
            scores = row_losses.log_probabilities(self.loss, scores)
        present = np.flatnonzero(np.isin(classes, labels))
        return 1 - float(
            np.mean([auc(scores[:, k], labels == classes[k], weights) for k in present])
        )

    def _own(self, scores: Vector, labels: Any, classes: Any, weights: Vector) -> float:
        assert self._function is not None
        if self.loss not in row_losses.HINGES:
            scores = row_losses.means(self.loss, scores)
        predicted = scores[:, -1] if classes is not None and len(classes) == 2 else scores
        keywords = {"sample_weight": weights.copy()} if self._is_weighted else {}
        with self._lock:
            error = self._function(labels.copy(), _squeezed(predicted).copy(), **keywords)
        if np.ndim(error) or np.asarray(error).dtype.kind not in "iuf":
            raise TypeError(f"scoring must return a number, not {type(error).__name__}")
        if not error > -math.inf:
            raise ValueError(f"scoring returned {error}, which cannot be compared")
        return float(error)


def auc(scores: Vector, is_positive: Any, weights: Vector) -> float:
    """The weighted share of (positive, negative) pairs that are in order; a tie counts half."""
    levels = np.unique(scores, return_inverse=True)[1]
    shares = weights / weights.sum()
    positive = np.bincount(levels, shares * is_positive)
    negative = np.bincount(levels, shares * ~is_positive)
    below = negative.cumsum() - negative / 2
    return float((positive * below).sum() / positive.sum() / negative.sum())


def _squeezed(scores: Vector) -> Vector:
    return scores[:, 0] if scores.shape[1:] == (1,) else scores


def _check_direction(function: Any) -> None:
    """By scikit-learn's convention, more is better in its scorers and in a `*_score`."""
    name = getattr(function, "__name__", None)
    is_from_sklearn = str(getattr(function, "__module__", "")).startswith("sklearn.metrics")
    if is_from_sklearn and (name is None or name.endswith("_score")):
        raise ValueError(
            "scoring must be a function of (b, predicted) in which less is better, but "
            f"scikit-learn's {name or 'scorer'} is a gain; pass a function that negates the metric"
        )
