from typing import Any

from tmacpy._native.team import Team

def factorize(array: Any, team: Team) -> Any: ...
