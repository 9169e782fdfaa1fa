from tmacpy.kernels._schedule import Schedule
from tmacpy.kernels._sharing import Sharing
from tmacpy.schemes.interface import Update

class Agents:
    def __init__(
        self, update: Update, schedule: Schedule, sharing: Sharing, adaptive: bool
    ) -> None: ...
