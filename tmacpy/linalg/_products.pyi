from tmacpy._native.team import Team

class Products:
    def __init__(self, team: Team) -> None: ...
