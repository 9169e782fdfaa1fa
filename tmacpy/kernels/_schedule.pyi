from tmacpy.kernels.interface import Kernel
from tmacpy.schemes.interface import Update

class Schedule:
    def __init__(self, update: Update, kernel: Kernel, block_size: int, seed: int) -> None: ...
