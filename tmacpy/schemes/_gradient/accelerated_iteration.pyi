from tmacpy._checks import Vector
from tmacpy.schemes._gradient.oracle import GradientIteration, Oracle
from tmacpy.schemes.interface import Certificate

class AcceleratedIteration(GradientIteration):
    def __init__(self, x: Vector, oracle: Oracle, lipschitz: float) -> None: ...

class EstimateSequence(AcceleratedIteration): ...

class Fista(AcceleratedIteration):
    def __init__(self, x: Vector, oracle: Oracle, lipschitz: float, restarts: bool) -> None: ...

class GradientMapping(Certificate):
    def __init__(self, oracle: Oracle) -> None: ...
