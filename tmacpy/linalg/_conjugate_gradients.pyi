from collections.abc import Callable

from tmacpy._checks import Vector

class ConjugateGradients: ...

def conjugate_gradients(
    product: Callable[[Vector], Vector],
    precondition: Callable[[Vector], Vector],
    b: Vector,
    limit: int,
    is_done: Callable[[float, float], bool],
) -> tuple[Vector, float]: ...
