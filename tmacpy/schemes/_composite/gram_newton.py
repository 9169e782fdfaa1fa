"""Proximal Newton schemes for tall data. They differ from `ProxNewton` in how a model is held."""

from functools import partial

from tmacpy._checks import Vector
from tmacpy.linalg._cross import kept_gram
from tmacpy.linalg._design import Design
from tmacpy.operators import Loss, Penalty
from tmacpy.schemes._composite.gram_newton_iteration import GramIteration
from tmacpy.schemes._composite.prox_newton import ProxNewton
from tmacpy.schemes._composite.truncated_newton_iteration import TruncatedNewtonIteration
from tmacpy.schemes._scheme import Settings
from tmacpy.schemes.interface import Iteration


class GramNewton(ProxNewton):
    """Holds the model as a matrix. f is a loss on the features of `design`.

    With an `allowance`, which needs a smooth g, the first rounds use up to that many products with
    the Hessian instead.
    """

    g: Penalty

    def __init__(self, f: Loss, g: Penalty, design: Design, allowance: float = 0) -> None:
        super().__init__(f, g)
        self._design, self._allowance = design, allowance

    @property
    def _stored_name(self) -> str:
        return "ProxNewton"  # the state is x alone

    def work(self, size: int) -> int:
        """A row's outer product is much more work than its share of a pass."""
        nnz = self._design.nnz
        return nnz if self._allowance else nnz * (1 + nnz // self._design.shape[0] // 32)

    def start(self, x: Vector, settings: Settings) -> Iteration:
        samples = self._design.rows_for_passes()
        parts = self.f, self.g, x, settings, samples, partial(kept_gram, self._design)
        if self._allowance:
            iteration: GramIteration = TruncatedNewtonIteration(*parts, self._allowance)
        else:
            iteration = GramIteration(*parts)
        iteration.attach(iteration.gap)
        return iteration
