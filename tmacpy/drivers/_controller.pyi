from tmacpy.kernels._agents import Agents
from tmacpy.schemes.interface import Iteration

class Controller:
    def __init__(self, iteration: Iteration, agents: Agents | None) -> None: ...
