"""What a loss says of each sample at the scores z = aᵀx + c: its value, its slope and its mean.

`scores` has a column for each column of x, or is a vector; the results always have columns.
"""

from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.operators._whole import Term, row_terms
from tmacpy.problems._glm.families import FAMILIES, log_softmax
from tmacpy.problems._glm.model import LOSSES

OF_QUANTITIES = "square", "poisson", "gamma"
HINGES = "hinge", "squared-hinge"
_LOG_LINK = "poisson", "gamma"


def smooth_losses(loss: str, scores: Vector, labels: Any, classes: Any) -> Vector:
    """The deviance of a regression, the log loss or, for both hinges, the squared hinge."""
    if loss in OF_QUANTITIES:
        return deviances(loss, scores, labels, classes)
    if loss == "multinomial":
        return deviances(loss, scores, labels, classes) / 2
    name = "squared-hinge" if loss == "hinge" else loss
    values = _terms(name, Term.VALUE, scores, _targets(labels, classes))
    return values if loss == "logistic" else 2 * values


def slopes(loss: str, scores: Vector, labels: Any, classes: Any) -> Vector:
    """Of the loss as the problems state it. At the hinge's kink, the steeper one."""
    if loss == "multinomial":
        return means(loss, scores) - (labels[:, None] == classes)
    targets = _targets(labels, classes)
    if loss in _LOG_LINK:
        return FAMILIES[loss].slopes(targets, scores.reshape(targets.shape))
    if loss == "hinge":
        return -targets * (targets * scores.reshape(targets.shape) < 1.001)
    return _terms(loss, Term.SLOPE, scores, targets)


def deviances(loss: str, scores: Vector, labels: Any, classes: Any) -> Vector:
    """Twice the log-likelihood that a perfect fit has more. The hinges have none."""
    scores = scores.reshape(len(labels), -1)
    if classes is not None:
        own = np.searchsorted(classes, labels)[:, None]
        return -2 * np.take_along_axis(log_probabilities(loss, scores), own, axis=1)
    targets = _targets(labels, None)
    if loss == "square":
        return np.square(scores - targets)
    return 2 * FAMILIES[loss].half_deviance(targets, scores)[:, None]


def means(loss: str, scores: Vector) -> Vector:
    """The expected targets, or the probability of each class."""
    scores = scores.reshape(len(scores), -1)
    if loss == "square":
        return scores
    return np.exp(scores if loss in _LOG_LINK else log_probabilities(loss, scores))


def log_probabilities(loss: str, scores: Vector) -> Vector:
    """A column for each class. Those of fits against the rest are scaled to sum to 1."""
    if scores.shape[1] == 1:
        return -np.logaddexp(0, scores * [1, -1])
    return log_softmax(-np.logaddexp(0, -scores) if loss == "logistic" else scores)


def _targets(labels: Any, classes: Any) -> Vector:
    """The labels of a regression, or signs for each class against the rest."""
    if classes is None:
        return labels.reshape(len(labels), -1)
    positive = classes[1:] if len(classes) == 2 else classes
    return np.where(labels[:, None] == positive, 1.0, -1.0)


def _terms(loss: str, term: Term, scores: Vector, targets: Vector) -> Vector:
    f = LOSSES[loss](np.zeros((targets.size, 1)), targets.ravel())
    return row_terms(f, term, np.asarray(scores, float).ravel()).reshape(targets.shape)
