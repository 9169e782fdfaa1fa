from tmacpy._native.team import Team

class GatheredColumns:
    def __init__(self, team: Team) -> None: ...
