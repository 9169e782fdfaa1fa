from tmacpy._native.team import Team

class HeldHessian:
    def __init__(self, team: Team, seed: int) -> None: ...
