from tmacpy.schemes._objective import Objective

class Recession:
    def __init__(self, objective: Objective) -> None: ...
