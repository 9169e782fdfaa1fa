"""What one agent does: an index rule, a step rule, and the loop around them."""

from tmacpy.kernels._delays import MaxDelay, StochasticDelay, UnboundedDelay
from tmacpy.kernels._rules import Cyclic, GaussSeidel, Greedy, Random, Shuffled, Weighted
from tmacpy.kernels.interface import Kernel

__all__ = [
    "Cyclic",
    "GaussSeidel",
    "Greedy",
    "Kernel",
    "MaxDelay",
    "Random",
    "Shuffled",
    "StochasticDelay",
    "UnboundedDelay",
    "Weighted",
]
