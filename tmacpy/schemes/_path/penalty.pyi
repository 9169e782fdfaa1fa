from collections.abc import Iterable

from tmacpy.operators import Penalty

class WorkingPenalty(Penalty):
    def __init__(self, whole: Penalty, size: int) -> None: ...
    def first_columns(self, count: int, takes_all: bool) -> Iterable[int]: ...
