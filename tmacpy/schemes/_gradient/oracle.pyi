from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators._smooth.black_box import BlackBox
from tmacpy.operators.interface import Proximable, Smooth
from tmacpy.schemes._optimality.objective import Objective
from tmacpy.schemes.interface import Iteration

class Oracle:
    def __init__(self, f: Smooth | BlackBox, g: Proximable, team: Team) -> None: ...
    @property
    def values(self) -> int: ...
    @property
    def gradients(self) -> int: ...
    @property
    def proxes(self) -> int: ...

class GradientIteration(Iteration):
    objective: Objective | None
    def __init__(self, point: Vector) -> None: ...
