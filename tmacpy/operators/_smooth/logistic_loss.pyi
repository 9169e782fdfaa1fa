from typing import Any

from numpy.typing import ArrayLike

from tmacpy.operators.interface import Loss

class LogisticLoss(Loss):
    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None: ...
