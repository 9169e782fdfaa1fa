from tmacpy.schemes._composite.gram_descent import GramDescent
from tmacpy.schemes._composite.held_hessian import HeldHessian
from tmacpy.schemes._optimality.duality_gap import DualityGap
from tmacpy.schemes._optimality.row_objective import RowObjective

class NewtonGap(DualityGap):
    def __init__(
        self, objective: RowObjective, tol: float, descent: GramDescent, hessian: HeldHessian | None
    ) -> None: ...
