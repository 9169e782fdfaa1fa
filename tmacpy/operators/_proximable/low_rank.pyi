from typing import Any

from numpy.typing import ArrayLike

from tmacpy.operators.interface import LowRank

class L2Norm(LowRank):
    def __init__(self, lam: float = 1.0) -> None: ...
    @property
    def lam(self) -> float: ...

class L2Ball(LowRank):
    def __init__(self, radius: float = 1.0) -> None: ...
    @property
    def radius(self) -> float: ...

class AffineSet(LowRank):
    def __init__(self, C: Any, d: ArrayLike) -> None: ...

class Hyperplane(AffineSet):
    def __init__(self, a: ArrayLike, b: float) -> None: ...

class Halfspace(LowRank):
    def __init__(self, a: ArrayLike, b: float) -> None: ...

class TwoHalfspaces(LowRank):
    def __init__(
        self, a1: ArrayLike, b1: float, a2: ArrayLike, b2: float, *, equality: bool = False
    ) -> None: ...
