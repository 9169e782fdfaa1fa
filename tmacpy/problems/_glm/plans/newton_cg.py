"""Truncated Newton steps, by conjugate gradients, for a smooth penalty."""

import math

from tmacpy._checks import Vector
from tmacpy.problems._glm.plans import gram
from tmacpy.problems._glm.plans.task import Task
from tmacpy.schemes import Scheme

_PASSES = 15, 30  # on well-conditioned data: for least squares, and for the other losses


def cost(task: Task) -> float:
    if task.model.loss == "hinge" or task.model.l1 or gram.steers_agents(task):
        return math.inf
    if task.is_underdetermined:
        return math.inf
    m, n = task.design.shape
    passes = _PASSES[task.model.loss != "square"] * (1 + min(n / m, 3))
    return passes * task.certificate_factor * gram.one_pass(task)


def scheme(task: Task, b: Vector) -> Scheme:
    return gram.scheme(task, b, gram.cost(task) / gram.one_pass(task))
