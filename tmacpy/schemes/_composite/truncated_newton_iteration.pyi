from collections.abc import Callable

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.linalg._conjugate_gradients import ConjugateGradients
from tmacpy.linalg._matrix import Matrix
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._composite.gram_newton_iteration import GramIteration
from tmacpy.schemes._optimality.row_objective import RowObjective
from tmacpy.schemes._scheme import Settings

class NewtonSystem(ConjugateGradients):
    def __init__(self, objective: RowObjective) -> None: ...

class TruncatedNewtonIteration(GramIteration):
    def __init__(
        self,
        loss: Loss,
        penalty: Penalty,
        x: Vector,
        settings: Settings,
        samples: Matrix | None,
        find_gram: Callable[[Team, Vector | None], Vector | None],
        allowance: float,
    ) -> None: ...
