from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators.interface import Proximable, Smooth
from tmacpy.schemes._gradient.oracle import GradientIteration
from tmacpy.schemes.interface import Update

class ConsensusUpdate(Update):
    def __init__(
        self, losses: list[Smooth], g: Proximable, steps: Vector, v: Vector, x0: Vector, team: Team
    ) -> None: ...

class ConsensusIteration(GradientIteration):
    def __init__(self, update: ConsensusUpdate, point: Vector) -> None: ...
