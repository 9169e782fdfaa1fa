from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._matrix import Matrix

class CrossProducts:
    def __init__(self, team: Team) -> None: ...
    def of(self, matrix: Matrix, chosen: Any, roots: Vector | None) -> Vector: ...
