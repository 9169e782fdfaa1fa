from tmacpy.schemes._optimality.concave_penalty import ConcavePenalty
from tmacpy.schemes.interface import Certificate

class ConcaveResidual(Certificate):
    def __init__(self, penalty: ConcavePenalty, tol: float) -> None: ...
