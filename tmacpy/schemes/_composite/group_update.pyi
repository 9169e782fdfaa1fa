from tmacpy.operators import Loss
from tmacpy.schemes._composite.composite_iteration import ProxGradientUpdate
from tmacpy.schemes._composite.working_groups import WorkingGroups

class GroupUpdate(ProxGradientUpdate):
    def use(self, groups: WorkingGroups, loss: Loss) -> None: ...
