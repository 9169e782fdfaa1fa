from tmacpy.kernels.interface import Kernel

class Schedule:
    def __init__(self, kernel: Kernel, block_size: int, seed: int) -> None: ...
