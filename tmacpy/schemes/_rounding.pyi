from tmacpy.schemes._objective import Objective

class Rounding:
    def __init__(self, objective: Objective) -> None: ...
