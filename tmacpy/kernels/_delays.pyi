from numpy.typing import ArrayLike

class StepRule:
    def __init__(self, safety: float) -> None: ...
    @property
    def safety(self) -> float: ...

class MaxDelay(StepRule):
    def __init__(self, delay: int | None = None, *, safety: float = 0.99) -> None: ...

class StochasticDelay(StepRule):
    def __init__(
        self, tail: ArrayLike | None = None, *, heavy: bool = False, safety: float = 0.99
    ) -> None: ...

class UnboundedDelay(StepRule):
    def __init__(self, ratio: float | None = None, *, safety: float = 0.99) -> None: ...
