from tmacpy._native.team import Team
from tmacpy.kernels._agents import Agents

class Driver:
    def __init__(self, agents: Agents, team: Team) -> None: ...
