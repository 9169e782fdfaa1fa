from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._matrix import Matrix
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._optimality.objective import Objective

class RowObjective(Objective):
    def __init__(
        self, loss: Loss, penalty: Penalty, x: Vector, team: Team, samples: Matrix | None
    ) -> None: ...
