from enum import IntEnum
from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg import Matrix
from tmacpy.operators import Loss

class Memory(IntEnum):
    FORGET = 0
    AGGREGATED = 1
    SAGA = 2
    SVRG = 3

class GradientEstimator:
    def __init__(
        self,
        size: int,
        loss: Loss | None,
        rows: Matrix | None,
        memory: Memory,
        team: Team,
        inv_probability: Vector | None = None,
    ) -> None: ...
    def begin_epoch(self, x: Vector, first: bool) -> None: ...
    def estimate(self, x: Vector, samples: Any) -> Vector: ...
