from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.schemes._primal_dual.diagonal_steps import DiagonalSteps
from tmacpy.schemes._primal_dual.saddle_iteration import SaddleIteration

class PrimalDualIteration(SaddleIteration):
    def __init__(
        self,
        problem: Any,
        z: Vector,
        team: Team,
        majorants: DiagonalSteps,
        acceleration: float,
    ) -> None: ...
