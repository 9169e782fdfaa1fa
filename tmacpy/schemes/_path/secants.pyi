from tmacpy.operators import Penalty

class Secants:
    def __init__(self, penalty: Penalty) -> None: ...
