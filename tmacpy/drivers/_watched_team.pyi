from collections.abc import Callable
from typing import TypeVar

from tmacpy._native.team import Team

_T = TypeVar("_T")

class WatchedTeam(Team):
    @property
    def interrupted(self) -> bool: ...
    def lead(
        self, run: Callable[[], _T], poll: Callable[[], object], period: float, takes_sigint: bool
    ) -> _T: ...
    def _on_sigint(self, number: int, frame: object) -> None: ...
