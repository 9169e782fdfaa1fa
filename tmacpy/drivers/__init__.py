"""Who runs the agents; stopping; history; checkpoints."""

from tmacpy.drivers._checkpoint import Checkpoint
from tmacpy.drivers._result import Delays, Plan, Progress, Result, Status, Traffic
from tmacpy.drivers._solve import solve

__all__ = ["Checkpoint", "Delays", "Plan", "Progress", "Result", "Status", "Traffic", "solve"]
