from typing import Any

from tmacpy._native.team import Team

def dense_by_columns(array: Any, team: Team) -> Any: ...

class SparseTransposition:
    offsets: Any
    rows: Any
    values: Any
    def __init__(
        self,
        starts: Any,
        columns: Any,
        values: Any,
        n_columns: int,
        team: Team,
        short_rows: bool = False,
    ) -> None: ...
