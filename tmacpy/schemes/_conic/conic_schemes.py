"""ADMM and Condat-Vũ on equilibrated data, with the certificate of an LP, QP or SOCP."""

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.operators import Box, Quadratic
from tmacpy.schemes._conic.active_set import ActiveSetFinish
from tmacpy.schemes._conic.conic_data import ConicData
from tmacpy.schemes._conic.optimality import Optimality
from tmacpy.schemes._conic.termination import ConicTermination
from tmacpy.schemes._needs import Need
from tmacpy.schemes._primal_dual.admm import ADMM
from tmacpy.schemes._primal_dual.coupled import CondatVu, Coupled
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import Iteration


class _Conic(Coupled):
    needs: tuple[Need, ...] = ()  # ConicData has checked that Q is convex

    def __init__(self, data: ConicData, constant: float, updates: str) -> None:
        f = Quadratic(data.Q, data.c)
        super().__init__(f, Box(data.lb, data.ub), data.row_set(), data.A, updates=updates)
        self.data, self.optimality = data, Optimality(data, constant)
        self.extrapolated = updates == "full"
        self._first_step = self.optimality.length / self.optimality.dual_scale
        self.endings = {"infeasible": data.conflict} if data.conflict else {}

    def variable(self, x0: ArrayLike | None, seed: int) -> Vector:
        start = super().variable(x0, seed)
        start[: self.size] /= self.data.column_scales
        return start

    def set_dual(self, variable: Vector, dual0: ArrayLike) -> None:
        count = self.data.duals
        dual = _checks.vector("dual0", dual0, count)
        variable[self.size : self.size + count] = dual / self.data.row_scales[:count]

    def start(self, x: Vector, settings: Settings) -> Iteration:
        iteration, finish = self._iteration(x, settings), None
        if isinstance(self, ADMM) and not self.data.cones:
            finish = iteration.outer_step = ActiveSetFinish(self.optimality, self._order, settings)
        iteration.attach(ConicTermination(self.optimality, settings.tol, finish))
        return iteration


class ConicADMM(_Conic, ADMM):
    """ADMM on a sparse factorization."""

    _stored_name = "Factorizing"


class ConicPDHG(_Conic, CondatVu):
    """The primal-dual hybrid gradient method, which inverts nothing."""

    _stored_name = "InversionFree"
