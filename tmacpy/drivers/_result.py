"""What a solve reports."""

from dataclasses import dataclass, field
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


@dataclass(frozen=True)
class Delays:
    """How many blocks other agents committed between an agent's read and its commit."""

    mean: float
    max: int
    histogram: tuple[int, ...]
    """The number of block updates with a delay of 0, of 1, of 2 to 3, of 4 to 7, and so on."""


@dataclass(frozen=True)
class Traffic:
    """What all MPI ranks sent to each other. Bytes are those of the arrays, without envelopes."""

    ranks: int
    bytes: int
    messages: int
    rounds: int
    """How often rank 0 awaited all ranks: for checks, and for the products of Newton steps."""
    update_bytes: int
    """The part of the bytes, and next of the messages, that the asynchronous updates took."""
    update_messages: int


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Progress:
    """A point and its measures, as a callback gets them."""

    x: Vector
    intercept: float
    objective: float
    gap: float
    """The duality gap over the objective: a bound on its relative error. NaN without a dual."""
    residual: float
    """The scale-free length of x − T(x)."""
    nonzeros: int
    epochs: int
    seconds: float

    def _summary(self) -> str:
        error = f"residual={self.residual:.2g}" if np.isnan(self.gap) else f"gap={self.gap:.2g}"
        return (
            f"objective={self.objective:.10g}, {error}, "
            f"nonzeros={self.nonzeros} of {self.x.size}, "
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
    classes: Any = None
    """Of a classifier: its labels, in ascending order."""
    stalled: bool = False
    """Whether the status is "max_epochs" because progress stalled."""
    traffic: Traffic | None = None
    """Of a solve on MPI ranks."""
    dual: Vector | None = None
    """The multipliers y ∈ ∂h(K x) of a primal-dual or ADMM scheme."""
    certificate: Vector | None = None
    """The ray that proves an LP, QP or SOCP infeasible or unbounded."""
    iterates: Vector | None
    """If recorded, a row for each row of `history`; an intercept comes last."""
    gradients: Vector | None
    counts: dict[str, int] = field(default_factory=dict)
    """Calls of the function, the gradient and the prox, in the accelerated methods."""
    threads: int
    delays: Delays
    relaxation: float
    """η at the end, after the step rule and the controller."""
    history: np.recarray[Any, Any]
    """A row for each check: epochs, seconds, objective, gap, residual, nonzeros."""

    def __repr__(self) -> str:
        return f"Result({self.status}, {self._summary()}, threads={self.threads})"
