from tmacpy.operators._expression.program import Program
from tmacpy.schemes.interface import Update

class ExpressionUpdate(Update):
    def __init__(self, program: Program, block_size: int) -> None: ...
