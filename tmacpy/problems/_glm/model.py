"""A linear model, apart from its data."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy.operators import (
    L1,
    ElasticNet,
    HuberLoss,
    LogisticLoss,
    Loss,
    Penalty,
    SquaredHingeLoss,
    SquaredL2,
    SquareLoss,
    Zero,
)

LOSSES: dict[str, Any] = {
    "square": SquareLoss,
    "logistic": LogisticLoss,
    "squared-hinge": SquaredHingeLoss,
}


@dataclass(frozen=True)
class LinearModel:
    """loss_weight Σ w_i loss(a_iᵀx + c, b_i) + Σ v_j (l1 |x_j| + l2 x_j² / 2)

    The numbers are checked where they are first used, so that MPI ranks fail together.
    """

    loss: str
    """One of `LOSSES`, "hinge" or "huber"."""
    penalty: str
    """"l1", "elastic-net", "l2" for lam ‖x‖², "margin" for the SVMs' ½ ‖x‖², or "none"."""
    lam: float = 0.0
    l1_ratio: float = 1.0
    delta: float = 1.0
    penalty_weight: ArrayLike | None = None

    @property
    def lam_weighs_loss(self) -> bool:
        return self.penalty == "margin"

    @property
    def loss_weight(self) -> float:
        return _checks.number("lam", self.lam) if self.lam_weighs_loss else 1.0

    @cached_property
    def l1(self) -> float:
        if self.penalty in ("l1", "elastic-net"):
            return _checks.number("lam", self.lam) * self.l1_ratio
        return 0.0

    @cached_property
    def l2(self) -> float:
        """The penalty's modulus of strong convexity, where v_j is 1."""
        if self.lam_weighs_loss:
            return 1.0
        return _checks.number("lam", self.lam) * (2 if self.penalty == "l2" else 1 - self.l1_ratio)

    def loss_of(self, A: Any, b: Any, **terms: Any) -> Loss:
        """`terms` are the intercept and the sample weights. The hinge is no smooth loss."""
        if self.loss == "huber":
            return HuberLoss(A, b, delta=self.delta, **terms)
        if self.lam_weighs_loss:
            return SquaredHingeLoss(A, b, lam=self.lam, **terms)
        return LOSSES[self.loss](A, b, **terms)

    def penalty_of(self, n_features: int) -> Penalty:
        weights = None
        if self.penalty_weight is not None:
            weights = _checks.weights("penalty_weight", self.penalty_weight, n_features)
        if self.penalty == "none":
            return Zero()
        if self.penalty == "l1":
            return L1(self.l1, weights=weights)
        if self.penalty == "elastic-net":
            return ElasticNet(self.l1, self.l2 / 2, weights=weights)
        return SquaredL2(self.l2 / 2, weights=weights)
