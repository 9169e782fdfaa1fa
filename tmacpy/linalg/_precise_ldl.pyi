from typing import final

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._elimination import Elimination

@final
class PreciseLdl:
    def __init__(self, order: Elimination, team: Team | None = None) -> None: ...
    def solve(self, shift: Vector, right: Vector) -> Vector | None: ...
