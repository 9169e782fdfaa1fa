from typing import Any

import numpy as np

from tmacpy._checks import Vector
from tmacpy.operators import Proximable
from tmacpy.schemes._path.rows import Rows
from tmacpy.schemes._path.sieve import Sieve

POINT: np.dtype[Any]
PLANS: tuple[str, ...]

class Follower:
    def __init__(
        self,
        rows: Rows,
        penalty: Proximable,
        sieve: Sieve | None,
        gram: tuple[Vector, Vector] | None,
    ) -> None: ...
    @property
    def solved(self) -> int: ...
    def follow(
        self, lams: Vector, tol: float, guesses: Vector | None = None
    ) -> tuple[Any, Vector, Any]: ...
    def point(self) -> Vector: ...
