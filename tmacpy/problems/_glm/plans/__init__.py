"""How `auto` fits a linear model: each plan estimates its cost, and the cheapest runs.

A plan is a module with three functions of a `Task`:

    obstacle(task)        why the plan does not apply, or None
    cost(task)            the estimated work, in nanoseconds of one core of the reference machine
    scheme(task, b)       the scheme for the targets b, which are ±1 for a classifier

docs/plans.md has the formulas.
"""

from typing import Protocol

from tmacpy._checks import Vector
from tmacpy.drivers import Plan
from tmacpy.problems._glm.plans import coordinates, dual, gram, newton_cg, qr
from tmacpy.problems._glm.plans.task import Task
from tmacpy.problems._method import chosen_plan
from tmacpy.schemes import Scheme


class Planner(Protocol):
    def obstacle(self, task: Task) -> str | None: ...

    def cost(self, task: Task) -> float: ...

    def scheme(self, task: Task, b: Vector) -> Scheme: ...


PLANS: dict[str, Planner] = {
    "coordinates": coordinates,
    "dual": dual,
    "gram": gram,
    "newton-cg": newton_cg,
    "qr": qr,
}


def choose(task: Task, method: str) -> Plan:
    """The cheapest plan, or the one that `method` names."""
    obstacles = {name: planner.obstacle(task) for name, planner in PLANS.items()}
    costs = {name: PLANS[name].cost(task) for name in PLANS if not obstacles[name]}
    return chosen_plan(costs, method, obstacles.get(method))
