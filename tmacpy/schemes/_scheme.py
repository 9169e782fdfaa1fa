"""What `solve` asks of a scheme."""

from abc import ABC, abstractmethod

from tmacpy._checks import Vector
from tmacpy._native.team import Team
from tmacpy.schemes.interface import Iteration


class Scheme(ABC):
    """The description of a fixed-point iteration.

    A scheme holds no state of a solve, so it can be solved many times, and by many threads.
    """

    size: int
    """The length of the solution, without the intercept."""

    intercept: bool = False
    """Whether the variable has an intercept as an extra, last entry."""

    accelerated: bool = False
    """Whether screening and working sets are on by default."""

    @property
    @abstractmethod
    def work(self) -> int:
        """Multiply-adds in one pass over all coordinates."""

    @abstractmethod
    def start(self, x: Vector, team: Team, relaxation: float) -> Iteration:
        """The native state of one solve, which updates x in place."""
