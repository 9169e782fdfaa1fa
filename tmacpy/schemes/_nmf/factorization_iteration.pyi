from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._matrix import Matrix
from tmacpy.schemes.interface import Certificate, Iteration, Update

class FactorUpdate(Update):
    def __init__(self, rank: int, size: int) -> None: ...

class Factors:
    def __init__(
        self,
        by_columns: Matrix,
        by_rows: Matrix | None,
        z: Vector,
        rank: int,
        flipped: bool,
        team: Team,
        accelerated: bool,
    ) -> None: ...

class FactorizationIteration(Iteration):
    def __init__(self, factors: Factors, z: Vector, holds: bool) -> None: ...

class Stationarity(Certificate):
    def __init__(self, factors: Factors, data: Matrix) -> None: ...
