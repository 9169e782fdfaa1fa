"""ℓ1-penalized regression and classification."""

from typing import Any

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy.drivers import Result, solve
from tmacpy.operators import L1, LogisticLoss, Loss, SquareLoss
from tmacpy.schemes import ForwardBackward, ProxNewton

_METHODS = {"auto": ProxNewton, "arock": ForwardBackward}


def l1_logistic(
    A: Any,
    b: ArrayLike,
    lam: float = 1.0,
    *,
    intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    penalty_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimizes lam Σ v_j |x_j| + Σ w_i log(1 + exp(−b_i (a_iᵀx + c))).

    Args:
        A: A dense or sparse matrix whose rows are samples.
        b: Any two distinct labels; the greater counts as +1.
        intercept: Whether to fit the unpenalized c.
        sample_weight: The w_i.
        penalty_weight: The v_j. 0 leaves a coordinate free; infinity holds it at 0.
        method: "auto", or "arock" for the published algorithm without accelerations.
        **options: Those of `tmacpy.solve`.
    """
    loss = LogisticLoss(A, b, intercept=intercept, sample_weight=sample_weight)
    return _minimize(loss, lam, penalty_weight, method, options)


def lasso(
    A: Any,
    b: ArrayLike,
    lam: float = 1.0,
    *,
    intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    penalty_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimizes lam Σ v_j |x_j| + ½ Σ w_i (a_iᵀx + c − b_i)².

    The arguments are those of `l1_logistic`, with real targets in b.
    """
    loss = SquareLoss(A, b, intercept=intercept, sample_weight=sample_weight)
    return _minimize(loss, lam, penalty_weight, method, options)


def _minimize(
    loss: Loss, lam: float, weights: ArrayLike | None, method: str, options: dict[str, Any]
) -> Result:
    scheme = _METHODS[_checks.choice("method", method, _METHODS)]
    if weights is not None:
        weights = _checks.weights("penalty_weight", weights, loss.matrix.shape[1])
    return solve(scheme(loss, L1(lam, weights=weights)), **options)
