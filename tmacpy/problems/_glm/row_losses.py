"""The loss of each sample at a fit, and its derivative in the score z = aᵀx + c.

`scores` has a column for each column of x, or is a vector; the results always have columns.
"""

from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.operators._whole import Term, row_terms
from tmacpy.problems._glm.model import LOSSES


def smooth_losses(loss: str, scores: Vector, labels: Any, classes: Any) -> Vector:
    """The squared error, the logistic loss or, for both hinges, the squared hinge."""
    name = "squared-hinge" if loss == "hinge" else loss
    values = _terms(name, Term.VALUE, scores, _targets(labels, classes))
    return values if loss == "logistic" else 2 * values


def slopes(loss: str, scores: Vector, labels: Any, classes: Any) -> Vector:
    """Of the loss as the problems state it. At the hinge's kink, the steeper one."""
    targets = _targets(labels, classes)
    if loss == "hinge":
        return -targets * (targets * scores.reshape(targets.shape) < 1.001)
    return _terms(loss, Term.SLOPE, scores, targets)


def _targets(labels: Any, classes: Any) -> Vector:
    """The labels of a regression, or signs for each class against the rest."""
    if classes is None:
        return labels[:, None]
    positive = classes[1:] if len(classes) == 2 else classes
    return np.where(labels[:, None] == positive, 1.0, -1.0)


def _terms(loss: str, term: Term, scores: Vector, targets: Vector) -> Vector:
    f = LOSSES[loss](np.zeros((targets.size, 1)), targets.ravel())
    return row_terms(f, term, np.asarray(scores, float).ravel()).reshape(targets.shape)
