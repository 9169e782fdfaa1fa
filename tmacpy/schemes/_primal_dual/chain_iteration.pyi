from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.schemes._primal_dual.saddle_iteration import SaddleIteration

class ChainIteration(SaddleIteration):
    def __init__(self, problem: Any, z: Vector, team: Team, method: Any) -> None: ...
