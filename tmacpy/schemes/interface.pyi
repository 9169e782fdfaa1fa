from tmacpy._checks import Vector

class Update: ...

class Iteration:
    patient: bool
    solution: Vector
    dual: Vector | None
    certificate: Vector | None
    @property
    def update(self) -> Update: ...
    @property
    def size(self) -> int: ...
    @property
    def counts(self) -> dict[str, int]: ...
