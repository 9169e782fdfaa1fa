from tmacpy.schemes._path.penalty import WorkingPenalty
from tmacpy.schemes._path.rows import Rows

class WorkingGap:
    def __init__(self, rows: Rows, penalty: WorkingPenalty) -> None: ...
