from tmacpy._native.team import Team

class BlockGram:
    def __init__(self, team: Team) -> None: ...
