from collections.abc import Callable

from tmacpy._checks import Vector
from tmacpy.linalg import Matrix

def ruiz_scales(
    Q: Matrix, A: Matrix, by_cones: Callable[[Vector], object]
) -> tuple[Vector, Vector]: ...
