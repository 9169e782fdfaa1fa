from tmacpy.schemes._optimality.objective import Objective
from tmacpy.schemes.interface import Certificate

class DualityGap(Certificate):
    def __init__(self, objective: Objective, tol: float) -> None: ...
