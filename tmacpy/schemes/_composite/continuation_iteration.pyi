from tmacpy._checks import Vector
from tmacpy.operators import Loss, Penalty
from tmacpy.operators._expression.program import Program
from tmacpy.schemes._composite.composite_iteration import CompositeIteration
from tmacpy.schemes._scheme import Settings

class Dilated(Penalty):
    def __init__(self, inner: Penalty) -> None: ...

class ContinuationIteration(CompositeIteration):
    def __init__(
        self,
        loss: Loss,
        penalty: Penalty,
        x: Vector,
        settings: Settings,
        program: Program,
        steps: Vector,
        thresholds: Vector,
        continues: bool,
    ) -> None: ...
