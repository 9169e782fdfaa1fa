from typing import Any

from numpy.typing import ArrayLike

from tmacpy._checks import Vector
from tmacpy.operators.interface import Smooth

class Quadratic(Smooth):
    def __init__(self, Q: Any, c: ArrayLike | None = None) -> None: ...
    @property
    def _seems_convex(self) -> bool: ...

class LinearEquations(Smooth):
    def __init__(self, A: Any, b: ArrayLike) -> None: ...

class DualSVM(Smooth):
    def __init__(self, A: Any, b: ArrayLike) -> None: ...
    def primal(self, x: ArrayLike) -> Vector: ...
