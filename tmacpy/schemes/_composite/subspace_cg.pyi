from tmacpy._native.team import Team
from tmacpy.linalg._conjugate_gradients import ConjugateGradients
from tmacpy.operators import Penalty
from tmacpy.operators._smooth.quadratic_model import QuadraticModel

class SubspaceCG(ConjugateGradients):
    def __init__(self, model: QuadraticModel, penalty: Penalty, team: Team) -> None: ...
