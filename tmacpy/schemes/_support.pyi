from tmacpy._native.team import Team
from tmacpy.operators import Penalty
from tmacpy.operators._model import QuadraticModel

class SupportFinish:
    def __init__(self, model: QuadraticModel, penalty: Penalty, team: Team) -> None: ...
