from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators import Proximable, Smooth

class Objective:
    def __init__(self, loss: Smooth, penalty: Proximable, x: Vector, team: Team) -> None: ...
