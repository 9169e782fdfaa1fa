from tmacpy._native.team import Team

class GrowingGram:
    def __init__(self, team: Team) -> None: ...
