from collections.abc import Callable
from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators._program import Program
from tmacpy.schemes._fixed_point import Certified
from tmacpy.schemes._saddle import SaddleIteration

class AdmmIteration(SaddleIteration):
    def __init__(
        self,
        problem: Any,
        z: Vector,
        team: Team,
        certify: Callable[..., Certified] | None,
        system: Any,
        program: Program | None,
        block_size: int,
    ) -> None: ...
