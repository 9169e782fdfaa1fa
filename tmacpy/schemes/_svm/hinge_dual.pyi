from typing import Any

from tmacpy._checks import Vector
from tmacpy.operators.interface import Penalty
from tmacpy.schemes._optimality.objective import Objective
from tmacpy.schemes.interface import Certificate, OuterStep

class HingeConjugate(Penalty):
    def __init__(self, costs: Vector, lone_squares: Vector, squared: bool) -> None: ...

class MultiplierStep(OuterStep):
    def __init__(self, objective: Objective, ridges: Vector, scales: Vector) -> None: ...

class HingeGap(Certificate):
    def __init__(
        self,
        objective: Objective,
        multipliers: OuterStep | None,
        ridges: Vector,
        scales: Vector,
        weights: Vector,
        features: Any,
        lone: Any,
    ) -> None: ...
