"""Proximal Newton steps on the Gram or Hessian matrix, for tall data."""

from tmacpy._checks import Vector
from tmacpy.linalg._cross import row_cost
from tmacpy.problems._glm.plans import coordinates
from tmacpy.problems._glm.plans.task import Task
from tmacpy.schemes import Scheme
from tmacpy.schemes._composite.gram_newton import GramNewton
from tmacpy.schemes._composite.gram_newton_iteration import factor_cost, pass_cost

_MOST_COLUMNS = 6000  # the matrix, its factor and two threads' sums then take 1.2 GB
# Passes over the data, and whole matrices with their factors: for least squares, and for the rest.
_PASSES, _MATRICES = (3, 8), (1, 2.5)
_CACHED_COLUMNS, _NS_PER_UNCACHED_ENTRY = 500, 25  # of the matrix: to map, clear, sum and gather


def obstacle(task: Task) -> str | None:
    if task.design.shape[1] > _MOST_COLUMNS:
        return f"there are over {_MOST_COLUMNS:,} columns"
    return obstacle_to_newton(task)


def obstacle_to_newton(task: Task) -> str | None:
    if not task.model.structure.is_scalar_and_convex:
        return "it needs one output, and a convex penalty without groups"
    if option := task.option_of_agents:
        return f"it cannot honour {option}"
    if task.is_underdetermined:
        return "wide data needs a penalty"
    return coordinates.obstacle(task)


def cost(task: Task) -> float:
    varies = task.model.loss != "square"
    (m, n), passes = task.design.shape, _PASSES[varies]
    matrices = _MATRICES[varies]
    if task.model.l1 and task.is_dense_and_tall:  # a working set, which has to grow
        matrices, passes = max(matrices, 2), passes + 3
    matrix = m * row_cost(n, task.design.nnz / m) + factor_cost(n)
    matrix += _NS_PER_UNCACHED_ENTRY * max(n * n - _CACHED_COLUMNS**2, 0)
    return passes * one_pass(task) + matrices * matrix


def scheme(task: Task, b: Vector, allowance: float = 0) -> Scheme:
    f = task.loss(task.design.features(), b)
    return GramNewton(f, task.model.penalty_of(task.design.shape[1]), task.design, allowance)


def one_pass(task: Task) -> float:
    return pass_cost(task.design.shape[0], task.design.nnz, task.design.is_sparse)
