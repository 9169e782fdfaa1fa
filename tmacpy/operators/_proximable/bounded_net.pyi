from numpy.typing import ArrayLike

from tmacpy._checks import Vector
from tmacpy.operators.interface import Penalty

class BoundedNet(Penalty):
    @property
    def table(self) -> Vector: ...
    def __init__(
        self,
        size: int,
        l1: ArrayLike,
        l2: ArrayLike = 0.0,
        lower: ArrayLike = ...,
        upper: ArrayLike = ...,
    ) -> None: ...
