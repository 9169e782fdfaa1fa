from typing import Any

from numpy.typing import ArrayLike

from tmacpy.operators.interface import Loss

class _ExponentialLoss(Loss): ...

class PoissonLoss(_ExponentialLoss):
    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None: ...

class GammaLoss(_ExponentialLoss):
    def __init__(
        self,
        A: Any,
        b: ArrayLike,
        *,
        intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None: ...
