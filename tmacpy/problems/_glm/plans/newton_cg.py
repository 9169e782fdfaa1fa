"""Truncated Newton steps, by conjugate gradients, for a smooth penalty."""

import math

from tmacpy._checks import Vector
from tmacpy.problems._glm.plans import gram
from tmacpy.problems._glm.plans.task import Task
from tmacpy.schemes import Scheme

_PASSES = 15, 30  # on well-conditioned data: for least squares, and for the other losses


def obstacle(task: Task) -> str | None:
    if task.model.structure.is_bounded:
        return "it cannot honour bounds"
    return "the ℓ1 term is not smooth" if task.model.l1 else gram.obstacle_to_newton(task)


def cost(task: Task) -> float:
    m, n = task.design.shape
    passes = _PASSES[task.model.loss != "square"] * (1 + min(n / m, 3))
    return passes * task.certificate_factor * gram.one_pass(task)


def scheme(task: Task, b: Vector) -> Scheme:
    allowance = math.inf if gram.obstacle(task) else gram.cost(task) / gram.one_pass(task)
    return gram.scheme(task, b, allowance)
