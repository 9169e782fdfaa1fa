from tmacpy.linalg._conjugate_gradients import ConjugateGradients
from tmacpy.schemes._optimality.objective import Objective

class Correction(ConjugateGradients):
    def __init__(self, objective: Objective) -> None: ...
