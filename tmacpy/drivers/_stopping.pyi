from enum import IntEnum
from typing import Any

class Verdict(IntEnum):
    RUNNING = 0
    CONVERGED = 1
    OUT_OF_EPOCHS = 2
    STALLED = 3
    STOPPED = 4
    DIVERGED = 5
    UNBOUNDED = 6
    INFEASIBLE = 7

class Stopping:
    def __init__(
        self, tol: float, max_epochs: int | None, short_rounds: bool, interval: int, patience: int
    ) -> None: ...
    def verdict(self, check: Any, epochs: int, stopped: bool) -> tuple[Verdict, int]: ...
