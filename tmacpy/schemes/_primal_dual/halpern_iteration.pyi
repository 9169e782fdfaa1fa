from typing import Any

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.schemes._primal_dual.condat_vu_iteration import PrimalDualIteration
from tmacpy.schemes._primal_dual.diagonal_steps import ReflectionSteps
from tmacpy.schemes._primal_dual.saddle_iteration import SaddleIteration

class ReflectedSweeps(PrimalDualIteration):
    def __init__(self, problem: Any, team: Team, steps: ReflectionSteps) -> None: ...
    @property
    def cost(self) -> float: ...
    @property
    def steps(self) -> ReflectionSteps: ...

class HalpernIteration(SaddleIteration):
    sweeps: ReflectedSweeps
    columns: Any
    spent: float
    def __init__(
        self, problem: Any, state: Vector, team: Team, steps: ReflectionSteps, budget: float = ...
    ) -> None: ...
    def _is_outdated(self, error: float) -> bool: ...
    def _renew(self, has_moved: Any) -> None: ...
