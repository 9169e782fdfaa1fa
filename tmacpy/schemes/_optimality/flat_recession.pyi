from tmacpy.schemes._optimality.objective import Objective
from tmacpy.schemes._optimality.recession import Recession

class FlatRecession(Recession):
    def __init__(self, objective: Objective) -> None: ...
