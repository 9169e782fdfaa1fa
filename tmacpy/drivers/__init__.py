"""Who runs the agents; stopping; history."""

from tmacpy.drivers._result import Progress, Result, Status
from tmacpy.drivers._solve import solve

__all__ = ["Progress", "Result", "Status", "solve"]
