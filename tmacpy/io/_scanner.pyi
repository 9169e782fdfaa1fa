from tmacpy._native.team import Team

class Scanner:
    labels: bytearray
    lengths: bytearray
    indices: bytearray
    values: bytearray
    lines: int
    words: list[str] | None
    def __init__(self, team: Team, words: bool) -> None: ...
    def scan(self, chunk: memoryview, share: int, shares: int) -> str | None: ...
