from tmacpy._checks import Vector
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes._svm.loss_conjugates import LossConjugate
from tmacpy.schemes._svm.sample_space import DualQuadratic
from tmacpy.schemes.interface import Certificate

class DualGap(Certificate):
    def __init__(
        self,
        quadratic: DualQuadratic,
        conjugate: LossConjugate,
        x: Vector,
        beta: Vector,
        unit: float,
        settings: Settings,
    ) -> None: ...
