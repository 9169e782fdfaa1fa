from tmacpy.schemes._oracle import JudgedIteration
from tmacpy.schemes._stochastic_update import StochasticUpdate
from tmacpy.schemes.interface import Iteration

class StochasticIteration(JudgedIteration):
    def __init__(self, update: StochasticUpdate, judge: Iteration) -> None: ...
