from tmacpy._checks import Vector

class Update: ...

class Iteration:
    solution: Vector
    @property
    def update(self) -> Update: ...
    @property
    def size(self) -> int: ...
