from numpy.typing import ArrayLike

from tmacpy.operators.interface import Proximable

class SortedL1(Proximable):
    def __init__(self, lams: ArrayLike) -> None: ...

class L0Ball(Proximable):
    def __init__(self, count: int) -> None: ...
    @property
    def count(self) -> int: ...
