from tmacpy.schemes._composite.gram_descent import GramDescent
from tmacpy.schemes._optimality.duality_gap import DualityGap
from tmacpy.schemes._optimality.objective import Objective

class FactoredGap(DualityGap):
    def __init__(self, objective: Objective, tol: float, descent: GramDescent) -> None: ...
