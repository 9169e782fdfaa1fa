from tmacpy.schemes._composite.prox_newton_iteration import NewtonIteration
from tmacpy.schemes._optimality.concave_penalty import ConcavePenalty
from tmacpy.schemes.interface import Iteration

class ConcaveIteration(Iteration):
    def __init__(
        self, rounds: NewtonIteration, penalty: ConcavePenalty, tol: float, continues: bool
    ) -> None: ...
