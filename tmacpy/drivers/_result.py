"""What a solve reports."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from tmacpy._checks import Vector


class Status(StrEnum):
    """How a solve ended. Members equal their strings: `result.status == "converged"`."""

    CONVERGED = "converged"
    MAX_EPOCHS = "max_epochs"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    DIVERGED = "diverged"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Progress:
    """A point and its measures, as a callback gets them."""

    x: Vector
    intercept: float
    objective: float
    gap: float
    """The duality gap over the objective: a bound on the relative error of the objective."""
    residual: float
    """The scale-free length of x − T(x)."""
    nonzeros: int
    epochs: int
    seconds: float

    def _summary(self) -> str:
        return (
            f"objective={self.objective:.10g}, gap={self.gap:.2g}, "
            f"nonzeros={self.nonzeros} of {len(self.x)}, "
            f"epochs={self.epochs}, seconds={self.seconds:.3g}"
        )

    def __repr__(self) -> str:
        return f"Progress({self._summary()})"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result(Progress):
    """The last point of a solve, and how the solve ended."""

    status: Status
    message: str
    """The status in a sentence."""
    threads: int
    history: np.recarray[Any, Any]
    """A row for each check: epochs, seconds, objective, gap, residual, nonzeros."""

    def __repr__(self) -> str:
        return f"Result({self.status}, {self._summary()}, threads={self.threads})"
