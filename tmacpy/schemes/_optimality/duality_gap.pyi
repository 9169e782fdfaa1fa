from tmacpy.schemes._optimality.fenchel_gap import FenchelGap
from tmacpy.schemes._optimality.objective import Objective

class DualityGap(FenchelGap):
    def __init__(self, objective: Objective, tol: float, is_sharp: bool = False) -> None: ...
