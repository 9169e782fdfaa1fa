from tmacpy.schemes._optimality.objective import Objective

class Sentinels:
    def __init__(self, objective: Objective) -> None: ...
