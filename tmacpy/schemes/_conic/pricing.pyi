from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.schemes._conic.conic_data import ConicData

class Pricing:
    def __init__(self, data: ConicData, metric: Vector, team: Team) -> None: ...
    @property
    def slacks(self) -> Vector: ...
    def run(self, x: Vector, y: Vector, is_working: Any) -> float: ...
