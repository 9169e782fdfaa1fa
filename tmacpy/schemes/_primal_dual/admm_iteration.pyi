from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators._expression.program import Program
from tmacpy.schemes._primal_dual.saddle_iteration import SaddleIteration

class AdmmIteration(SaddleIteration):
    def __init__(
        self,
        problem: Any,
        z: Vector,
        team: Team,
        system: Any,
        program: Program | None,
        block_size: int,
    ) -> None: ...
