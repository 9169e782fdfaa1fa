from tmacpy._checks import Vector
from tmacpy.schemes._gradient.oracle import GradientIteration
from tmacpy.schemes._gradient.stochastic_update import StochasticUpdate

class StochasticIteration(GradientIteration):
    def __init__(self, update: StochasticUpdate, x: Vector) -> None: ...
