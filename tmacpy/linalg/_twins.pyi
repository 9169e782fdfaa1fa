from tmacpy._native.team import Team

class TwinFinder:
    def __init__(self, team: Team) -> None: ...
