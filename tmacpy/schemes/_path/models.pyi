from tmacpy._checks import Vector
from tmacpy.operators._proximable.penalty_view import PenaltyView
from tmacpy.schemes._path.rows import Rows

class Model: ...

class GramModel(Model):
    def __init__(self, rows: Rows, penalty: PenaltyView, whole: Vector | None) -> None: ...

class ColumnModel(Model):
    def __init__(self, rows: Rows, penalty: PenaltyView) -> None: ...
