"""What one agent does: an index rule, and the loop around it."""

from tmacpy.kernels._rules import Cyclic, GaussSeidel, Random, Shuffled
from tmacpy.kernels.interface import Kernel

__all__ = ["Cyclic", "GaussSeidel", "Kernel", "Random", "Shuffled"]
