from tmacpy._checks import Vector
from tmacpy.operators.interface import Proximable, Smooth
from tmacpy.schemes._optimality.objective import Objective
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import Iteration, Update

class ProxGradientUpdate(Update): ...

class CompositeIteration(Iteration):
    nonexpansive: bool
    def __init__(
        self,
        loss: Smooth,
        penalty: Proximable,
        x: Vector,
        settings: Settings,
        objective: Objective | None = None,
    ) -> None: ...
    @property
    def objective(self) -> Objective: ...
