from collections.abc import Callable

from numpy.typing import ArrayLike

from tmacpy._checks import Vector
from tmacpy.operators.interface import Proximable

class VectorPenalty(Proximable):
    def __init__(
        self,
        prox: Callable[[Vector, float], ArrayLike],
        value: Callable[[Vector], float] | None = None,
        *,
        size: int | None = None,
        is_set: bool = False,
        is_convex: bool | None = None,
    ) -> None: ...
