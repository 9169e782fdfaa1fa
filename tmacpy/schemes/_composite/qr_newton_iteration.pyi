from collections.abc import Callable

from tmacpy._checks import Vector
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._composite.prox_newton_iteration import NewtonIteration
from tmacpy.schemes._optimality.duality_gap import DualityGap
from tmacpy.schemes._scheme import Settings

class ProjectionGap(DualityGap): ...

class QRIteration(NewtonIteration):
    def __init__(
        self,
        loss: Loss,
        penalty: Penalty,
        x: Vector,
        settings: Settings,
        find_step: Callable[[Vector, Vector], tuple[Vector, float]],
    ) -> None: ...
