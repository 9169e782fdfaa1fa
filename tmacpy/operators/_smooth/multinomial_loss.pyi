from typing import Any

from numpy.typing import ArrayLike

from tmacpy.operators.interface import Loss

class MultinomialLoss(Loss):
    @property
    def classes(self) -> Any: ...
    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None: ...
