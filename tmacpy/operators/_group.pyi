from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tmacpy.operators.interface import Proximable

class GroupL2(Proximable):
    def __init__(self, lam: float, groups: Any, *, weights: ArrayLike | None = None) -> None: ...
    @property
    def lam(self) -> float: ...
    @property
    def labels(self) -> NDArray[np.intp]: ...
