from numpy.typing import ArrayLike

from tmacpy.operators._proximable.derived_penalty import DerivedPenalty
from tmacpy.operators.interface import Penalty, Proximable

def transformed(
    g: Proximable,
    *,
    multiple: float = 1.0,
    scale: float = 1.0,
    shift: ArrayLike = 0.0,
    tilt: ArrayLike = 0.0,
) -> Proximable: ...
def without_multiple(g: Proximable) -> Proximable: ...

class Transform:
    def __init__(
        self,
        size: int | None,
        multiple: float,
        scale: float,
        shift: ArrayLike,
        tilt: ArrayLike,
        offset: ArrayLike = 0.0,
    ) -> None: ...

class TransformedPenalty(DerivedPenalty):
    def __init__(self, inner: Penalty, transform: Transform) -> None: ...

class Transformed(Proximable):
    def __init__(self, inner: Proximable, transform: Transform) -> None: ...
