from collections.abc import Callable

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._matrix import Matrix
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._composite.newton_gap import NewtonGap
from tmacpy.schemes._composite.prox_newton_iteration import NewtonIteration
from tmacpy.schemes._scheme import Settings

def pass_cost(rows: float, entries: float, is_sparse: bool) -> float: ...
def factor_cost(count: float) -> float: ...

class GramIteration(NewtonIteration):
    @property
    def gap(self) -> NewtonGap: ...
    def __init__(
        self,
        loss: Loss,
        penalty: Penalty,
        x: Vector,
        settings: Settings,
        samples: Matrix | None,
        find_gram: Callable[[Team, Vector | None], Vector | None],
    ) -> None: ...
