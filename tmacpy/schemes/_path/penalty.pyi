from tmacpy.operators import Penalty

class WorkingPenalty(Penalty):
    def __init__(self, whole: Penalty, size: int) -> None: ...
