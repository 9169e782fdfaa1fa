from tmacpy._native.team import Team

CAUSES: dict[int, str]

class Scanner:
    labels: bytearray
    lengths: bytearray
    indices: bytearray
    values: bytearray
    cost_rows: bytearray
    costs: bytearray
    lines: int
    n_slack_ids: int
    words: list[str] | None
    def __init__(self, team: Team, words: bool) -> None: ...
    def scan(self, chunk: memoryview, piece: int, pieces: int) -> str | None: ...
