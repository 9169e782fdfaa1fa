"""The samples of one MPI rank. Only a fit with a `comm` imports this."""

from typing import Any

from tmacpy import _checks
from tmacpy.drivers.mpi import _world
from tmacpy.problems._glm.samples import Samples


class Shard(Samples):
    """Every rank must make its own at the same point, since they agree on the columns."""

    is_shard = True

    def __init__(self, own: Samples, comm: _world.Comm) -> None:
        self._comm = comm
        with self.together():
            intercept = _checks.flag("intercept", own.intercept)
        _world.require_same(comm, {"intercept": intercept})
        A, b = _world.share(own.A, own.b, comm)
        super().__init__(A, b, intercept, own.sample_weight, own.has_classes)

    def gather(self, value: Any) -> list[Any]:
        return _world.gather(self._comm, value)

    def together(self) -> Any:
        return _world.together(self._comm)
