from typing import final

from tmacpy.linalg._ldl import Ldl
from tmacpy.schemes._conic.optimality import Optimality

@final
class ActiveSystem:
    def __init__(self, program: Optimality, factors: Ldl) -> None: ...
    @property
    def factorizations(self) -> int: ...
    @property
    def solves(self) -> int: ...
