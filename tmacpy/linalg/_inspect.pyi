from typing import Any

import numpy as np
from numpy.typing import NDArray

from tmacpy._checks import Vector
from tmacpy._native.team import Team

def inspect_columns(
    offsets: NDArray[np.int64], rows: NDArray[np.int32], n_rows: int, team: Team
) -> tuple[bool, bool]: ...
def sum_of_squares(array: Any) -> float: ...

class ScaleFinder:
    def __init__(self, offsets: Any, rows: Any, values: Any, n_rows: int, team: Team) -> None: ...
    def of_columns(self) -> Vector | None: ...
    def of_rows(self) -> Vector | None: ...
