"""Coordinate steps on the dual, which has a coordinate for each sample."""

import math

from tmacpy._checks import Vector
from tmacpy.problems._glm.plans.task import Task
from tmacpy.schemes import Scheme
from tmacpy.schemes._svm.support_vectors import SupportVectors

_FEW_SAMPLES = 100  # up to here, the primal is fast at any width


def cost(task: Task) -> float:
    m, n = task.design.shape
    is_wide = n > m > _FEW_SAMPLES and not task.options.get("record")
    applies = task.model.loss == "hinge" or (task.model.lam_weighs_loss and is_wide)
    return float(task.design.nnz) if applies else math.inf


def scheme(task: Task, b: Vector) -> Scheme:
    return SupportVectors(
        task.design.plain(), b, task.model.lam, task.intercept, task.sample_weight,
        accelerated=True, squared=task.model.loss != "hinge",
    )  # fmt: skip
