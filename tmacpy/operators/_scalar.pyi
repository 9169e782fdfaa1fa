from typing import Any

from numpy.typing import ArrayLike

from tmacpy.operators.interface import Loss, Penalty

class Callback: ...

class ScalarPenalty(Penalty):
    def __init__(self, prox: Any, value: Any = None, *, is_convex: bool | None = None) -> None: ...

class ScalarLoss(Loss):
    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        derivative: Any,
        value: Any = None,
        *,
        curvature: float,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        is_convex: bool | None = None,
    ) -> None: ...
