from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg import Matrix
from tmacpy.operators import Loss

class Sieve:
    def __init__(
        self,
        loss: Loss,
        weights: Vector | None,
        ratio: float,
        norms: tuple[Vector, Vector],
        team: Team,
    ) -> None: ...

def column_norms(matrix: Matrix, team: Team) -> tuple[Vector, Vector]: ...
