from tmacpy._native.team import Team
from tmacpy.operators import Loss

class Rows:
    def __init__(self, loss: Loss, team: Team) -> None: ...
