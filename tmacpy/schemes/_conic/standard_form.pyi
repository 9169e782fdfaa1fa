from typing import Any, final

from tmacpy._checks import Vector
from tmacpy.linalg._elimination import Elimination
from tmacpy.schemes._conic.cones.barrier import Barrier
from tmacpy.schemes._conic.conic_data import ConicData

MOST_ENTRIES: float

@final
class StandardForm:
    data: ConicData
    c: Vector
    h: Vector
    indices: Any
    signs: Vector
    length: float
    dual_scale: float
    n: int
    m: int
    equations: int
    sides: int
    def __init__(self, data: ConicData, length: float, dual_scale: float) -> None: ...
    @property
    def barriers(self) -> list[Barrier]: ...
    @property
    def pattern(self) -> tuple[Any, Any, Vector, Vector, int, int]: ...
    @property
    def curvatures(self) -> Vector: ...
    @property
    def order(self) -> Elimination: ...
    def point(
        self, x_array: Vector, s_array: Vector, z_array: Vector, is_ray: bool
    ) -> tuple[Vector, Vector]: ...
