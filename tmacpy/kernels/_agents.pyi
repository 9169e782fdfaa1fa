from typing import Any

from tmacpy.kernels._delays import StepRule
from tmacpy.kernels._schedule import Schedule
from tmacpy.kernels._sharing import Sharing

class Agents:
    def __init__(
        self, schedule: Schedule, sharing: Sharing, rule: StepRule, adaptive: bool
    ) -> None: ...
    @property
    def delays(self) -> dict[str, Any]: ...
    @property
    def relaxation(self) -> float: ...
    @property
    def damping(self) -> float: ...
    @property
    def largest_share(self) -> float: ...
