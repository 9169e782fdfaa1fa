"""How `auto` fits a linear model: each plan estimates its cost, and the cheapest runs.

A plan is a module with two functions of a `Task`:

    cost(task)            the estimated work, in nanoseconds of one core of the reference machine;
                          infinite where the plan does not apply
    scheme(task, b)       the scheme for the targets b, which are ±1 for a classifier

docs/plans.md has the formulas.
"""

import math
from typing import Protocol

from tmacpy._checks import Vector
from tmacpy.drivers import Plan
from tmacpy.problems._glm.plans import coordinates, dual, gram, newton_cg
from tmacpy.problems._glm.plans.task import Task
from tmacpy.schemes import Scheme


class Planner(Protocol):
    def cost(self, task: Task) -> float: ...

    def scheme(self, task: Task, b: Vector) -> Scheme: ...


PLANS: dict[str, Planner] = {
    "coordinates": coordinates,
    "dual": dual,
    "gram": gram,
    "newton-cg": newton_cg,
}


def choose(task: Task, method: str) -> Plan:
    """The cheapest plan, or the one that `method` names."""
    costs = {name: planner.cost(task) for name, planner in PLANS.items()}
    costs = {name: cost for name, cost in costs.items() if cost < math.inf}
    if method == "auto":
        return Plan(min(costs, key=costs.__getitem__), costs)
    if method not in costs:
        raise ValueError(
            f"the plan {method!r} does not apply to this problem with these options; "
            f"method may be auto, arock, {', '.join(costs)}"
        )
    return Plan(method, costs)
