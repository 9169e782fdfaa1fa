from tmacpy._checks import Vector
from tmacpy.schemes.policies import Policy

class PolicyChain:
    def __init__(self, policies: list[Policy], size: int, per_epoch: int) -> None: ...
    def apply(
        self, x: Vector, gradient: Vector, scales: Vector, size: float, delay: int
    ) -> tuple[Vector, float, bool]: ...
