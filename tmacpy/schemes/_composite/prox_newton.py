"""The proximal Newton scheme. The algorithm is in `prox_newton_iteration.pyx`."""

from tmacpy._checks import Vector
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._composite.forward_backward import NO_ZEROS, check_sizes, sets_zeros
from tmacpy.schemes._composite.prox_newton_iteration import NewtonIteration
from tmacpy.schemes._needs import Need, bounded_curvature, check_needs, has_duality_gap
from tmacpy.schemes._optimality.duality_gap import DualityGap
from tmacpy.schemes._scheme import CHECKS_EACH_EPOCH, SEPARATED_CLASSES, LongStepScheme, Settings
from tmacpy.schemes._steps import check_kinds
from tmacpy.schemes.interface import Iteration


class ProxNewton(LongStepScheme):
    """Minimizes a loss f plus a convex penalty g by the proximal Newton method.

    That is forward-backward in the metric of the Hessian H of f::

        d = argmin ∇f(x)ᵀd + ½ dᵀH d + g(x + d),    x ← x + t d.

    Each round expands f to second order, minimizes that model plus g by coordinate steps, finishes
    with conjugate gradients on the support, and searches along d for t. A solve stops on the
    duality gap, and by default uses screening and working sets.

    Parameters
    ----------
    f : Loss
        A loss that has a dual, such as `LogisticLoss`.
    g : Penalty
        A convex separable penalty that has a dual, such as `L1`.

    Notes
    -----
    The method follows those of glmnet and LIBLINEAR.

    Examples
    --------
    The ℓ1 norm moves each entry of (3, 0.5) toward 0, by at most 1.

    >>> f = tm.operators.SquareLoss(np.eye(2), [3.0, 0.5])
    >>> scheme = tm.schemes.ProxNewton(f, tm.operators.L1(1.0))
    >>> tm.solve(scheme, tol=1e-10).x.round(3).tolist()
    [2.0, 0.0]
    """

    accelerated = True
    needs = (
        Need("f g", "dual", "it screens and stops by the duality gap", "ForwardBackward"),
        bounded_curvature("f"),
    )
    endings = SEPARATED_CLASSES

    def __init__(self, f: Loss, g: Penalty) -> None:
        check_kinds(f=(f, Loss), g=(g, Penalty))
        check_needs(self, f=f, g=g)
        has_duality_gap(f, g)  # raises if a method is missing
        check_sizes(f, g)
        self.f, self.g = f, g
        self.size, self.intercept = f.size - f.intercept, f.intercept

    def __repr__(self) -> str:
        return f"ProxNewton({self.f}, {self.g})"

    def work(self, size: int) -> int:
        return self.f.matrix.nnz

    def _inert_options(self, kernel: str | None) -> dict[str, str]:
        reasons = {"check_every": CHECKS_EACH_EPOCH}
        if not sets_zeros(self.g):
            reasons["screening"] = reasons["working_set"] = NO_ZEROS
        return reasons

    def start(self, x: Vector, settings: Settings) -> Iteration:
        iteration = NewtonIteration(self.f, self.g, x, settings)
        iteration.nonexpansive = self._under_rule
        iteration.attach(DualityGap(iteration.objective, settings.tol))
        return iteration
