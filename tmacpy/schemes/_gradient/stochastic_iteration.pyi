from enum import IntEnum
from typing import Any

from tmacpy._checks import Vector
from tmacpy.schemes._gradient.oracle import GradientIteration, Oracle
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import Update
from tmacpy.schemes.policies import Policy

class Order(IntEnum):
    RANDOM = 0
    CYCLIC = 1
    SHUFFLED = 2

class StochasticUpdate(Update):
    def __init__(
        self,
        plan: Any,
        oracle: Oracle,
        policies: list[Policy],
        first_size: float,
        settings: Settings,
    ) -> None: ...

class StochasticIteration(GradientIteration):
    def __init__(self, update: StochasticUpdate, x: Vector) -> None: ...
