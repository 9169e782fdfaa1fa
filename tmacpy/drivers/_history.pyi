from typing import Any

import numpy as np

RECORD: np.dtype[Any]

class History:
    @property
    def seconds(self) -> float: ...
    def latest(self, most: int) -> np.recarray[Any, Any]: ...
    def add(
        self, epochs: int, objective: float, gap: float, residual: float, nonzeros: int
    ) -> None: ...
