from tmacpy._native.team import Team
from tmacpy.operators import Penalty

class GramDescent:
    def __init__(self, penalty: Penalty, team: Team) -> None: ...
