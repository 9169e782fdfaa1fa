from tmacpy._checks import Vector
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes._svm.loss_conjugates import LossConjugate
from tmacpy.schemes._svm.newton_finish import NewtonFinish
from tmacpy.schemes._svm.sample_space import DualQuadratic
from tmacpy.schemes.interface import Iteration, OuterStep

class DualIteration(Iteration):
    nonexpansive: bool
    shuffles: bool
    shrinks: bool
    def __init__(
        self,
        quadratic: DualQuadratic,
        conjugate: LossConjugate,
        beta: Vector,
        solution: Vector,
        unit: float,
        settings: Settings,
        finish: NewtonFinish | None,
    ) -> None: ...
    def begin(self, is_cold: bool) -> None: ...

class MultiplierStep(OuterStep): ...
