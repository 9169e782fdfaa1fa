from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.operators import Loss
from tmacpy.operators._proximable.group_net import GroupNet
from tmacpy.schemes._path.sieve import Sieve

class GroupSieve(Sieve):
    def __init__(
        self, loss: Loss, groups: GroupNet, norms: tuple[Vector, Vector], team: Team
    ) -> None: ...
