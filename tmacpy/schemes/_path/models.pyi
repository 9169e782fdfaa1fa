from tmacpy._checks import Vector
from tmacpy.schemes._path.penalty import WorkingPenalty
from tmacpy.schemes._path.rows import Rows

class Model: ...

class GramModel(Model):
    def __init__(self, rows: Rows, penalty: WorkingPenalty, whole: Vector | None) -> None: ...

class ColumnModel(Model):
    def __init__(self, rows: Rows, penalty: WorkingPenalty) -> None: ...
