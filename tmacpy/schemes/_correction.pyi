from tmacpy.schemes._objective import Objective

class Correction:
    def __init__(self, objective: Objective) -> None: ...
