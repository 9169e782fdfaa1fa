from typing import Self

from tmacpy.linalg._gram import BlockGram
from tmacpy.operators._smooth.quadratic_model import QuadraticModel

class OutputsGram(BlockGram):
    def use(self, model: QuadraticModel) -> Self: ...
