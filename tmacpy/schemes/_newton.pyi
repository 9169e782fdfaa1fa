from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._composite import CompositeIteration

class NewtonIteration(CompositeIteration):
    def __init__(
        self, loss: Loss, penalty: Penalty, x: Vector, team: Team, relaxation: float
    ) -> None: ...
