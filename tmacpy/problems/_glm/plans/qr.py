"""A QR factorization, for least squares that is wide or too ill-conditioned for the other plans."""

import numpy as np

from tmacpy._checks import Vector
from tmacpy.problems._glm.plans.task import Task
from tmacpy.schemes import Scheme
from tmacpy.schemes._composite.qr_newton import QRNewton

_MOST_ENTRIES = 2e7
# The multiply-adds and the entries of the last step, which Ctrl-C has to wait for.
_MOST_PIVOTED, _MOST_PIVOTED_ENTRIES = 1.5e9, 2.5e6
_NS_PER_SOLVE, _NS_PER_ENTRY, _NS_PER_PRODUCT, _NS_PER_PIVOTED_PRODUCT = 3e5, 30, 0.08, 0.25


def obstacle(task: Task) -> str | None:
    if task.model.loss != "square" or task.model.l1:
        return "it needs the square loss and no ℓ1 term"
    if not task.model.structure.is_plain:
        return "it needs one output and no bounds"
    m, n = _shape(task)
    pivoted = min(m, n) * n
    if m * n > _MOST_ENTRIES or pivoted > min(_MOST_PIVOTED / min(m, n), _MOST_PIVOTED_ENTRIES):
        return f"dense factors of {m:,} x {n:,} are too large"
    option = task.option_of_agents
    return option and f"it cannot honour {option}"


def cost(task: Task) -> float:
    m, n = _shape(task)
    reduction = _NS_PER_PRODUCT * m * n * n if m > n else 0
    pivoting = _NS_PER_PIVOTED_PRODUCT * min(m, n) ** 2 * n
    return _NS_PER_SOLVE + _NS_PER_ENTRY * m * n + reduction + pivoting


def scheme(task: Task, b: Vector) -> Scheme:
    model, n = task.model, task.design.shape[1]
    curvatures = np.full(n, model.l2)
    if (weights := model.weights(n, 2)) is not None:
        curvatures = np.multiply(model.l2, weights, out=weights, where=weights < np.inf)
    f = task.loss(task.design.features(), b)
    return QRNewton(f, model.penalty_of(n), task.design, curvatures)


def _shape(task: Task) -> tuple[int, int]:
    """An ℓ2 penalty adds a row for each column."""
    m, n = task.design.shape
    return m + n if task.model.l2 else m, n
