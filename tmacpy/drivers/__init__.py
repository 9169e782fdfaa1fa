"""Who runs the agents; stopping; history."""

from tmacpy.drivers._result import Delays, Progress, Result, Status
from tmacpy.drivers._solve import solve

__all__ = ["Delays", "Progress", "Result", "Status", "solve"]
