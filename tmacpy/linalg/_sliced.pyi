from typing import final

from tmacpy.linalg._linear_map import LinearMap

class SlicedMap(LinearMap):
    def __init__(self, K: LinearMap) -> None: ...

@final
class Slices: ...
