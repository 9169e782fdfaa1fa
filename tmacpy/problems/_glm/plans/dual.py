"""Coordinate steps on the dual, which has a coordinate for each sample."""

import numpy as np

from tmacpy._checks import Vector
from tmacpy.problems._glm.model import LinearModel
from tmacpy.problems._glm.plans.task import Task
from tmacpy.schemes import Scheme
from tmacpy.schemes._svm.newton_finish import cheapest_system
from tmacpy.schemes._svm.support_vectors import SupportVectors

_NS_PER_DENSE_ENTRY, _NS_PER_SPARSE_ENTRY, _NS_PER_SAMPLE, _NS_PER_FEATURE = 0.3, 1.5, 60, 1
_NS_PER_COPIED_ENTRY = 50  # not its time, but what the memory is worth where it is to be spared
_LEAST_SWEEPS = 4
# The ratio is m / n. Least squares has no samples that lose their curvature, and drop out.
_SWEEPS_PER_RATIO, _SQUARE_SWEEPS_PER_RATIO = 22, 35
_FEW_SAMPLES = 100


def obstacle(task: Task) -> str | None:
    model = task.model
    if model.loss == "hinge":
        return None
    if task.options.get("record"):
        return "it cannot honour record"
    if model.loss in ("poisson", "gamma") or model.offset is not None:
        return "it has no dual step for this loss"
    if not model.structure.is_plain:
        return "it needs one output and no bounds"
    weights = model.weights(task.design.shape[1], 2)
    if weights is not None and np.any((weights < 1e-30) | ((weights > 1e30) & (weights < np.inf))):
        return "it needs each finite penalty_weight between 1e-30 and 1e30"
    if model.lam_weighs_loss:
        m, n = task.design.shape
        option = None if n > m > _FEW_SAMPLES else task.option_of_features
        return option and f"{option} counts features, unless n > m > {_FEW_SAMPLES}"
    if model.loss == "huber" or model.l1 or not 1e-30 < model.l2 < 1e30:
        return "it needs a pure ℓ2 penalty, between 1e-30 and 1e30"
    option = task.option_of_features
    return option and f"it cannot honour {option}"


def cost(task: Task) -> float:
    """Sweeps slow down as the samples outnumber the features. Newton steps then take over."""
    design, (m, n) = task.design, task.design.shape
    per_entry = _NS_PER_SPARSE_ENTRY if design.is_sparse else _NS_PER_DENSE_ENTRY
    sweep = per_entry * design.nnz + _NS_PER_SAMPLE * m + _NS_PER_FEATURE * n
    newton, _ = cheapest_system(design, task.model.loss)
    per_ratio = _SQUARE_SWEEPS_PER_RATIO if task.model.loss == "square" else _SWEEPS_PER_RATIO
    copies = design.spares_memory and not (design.is_sparse or design.is_by_rows)
    price = _NS_PER_COPIED_ENTRY * design.nnz if copies else 0
    return price + _LEAST_SWEEPS * sweep + min(per_ratio * m / n * sweep, 1.5 * newton)


def scheme(task: Task, b: Vector) -> Scheme:
    model = task.model
    return SupportVectors(
        task.design, b, model.loss_weight, task.intercept, task.sample_weight, accelerated=True,
        loss=model.loss, ridge=model.l2,
        penalty_weight=checked_weights(model, task.design.shape[1]),
    )  # fmt: skip


def checked_weights(model: LinearModel, count: int) -> Vector | None:
    """Those of the ℓ2 term. The hinge has no other plan, so it comes here with any."""
    weights = model.weights(count, 2)
    if weights is not None and not weights.all():
        raise ValueError(
            f"svm needs a penalty on each column, but column {weights.argmin()} has none: its "
            "penalty_weight is 0, or it is constant and standardized; use intercept=True, or l2_svm"
        )
    return weights
