"""ℓ1-penalized regression and classification."""

from dataclasses import replace
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy.drivers import Progress, Result, solve
from tmacpy.linalg import Matrix
from tmacpy.operators import L1, LogisticLoss, SquareLoss
from tmacpy.schemes import ForwardBackward, ProxNewton

_METHODS = {"auto": ProxNewton, "arock": ForwardBackward}
_Point = TypeVar("_Point", bound=Progress)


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
    return _minimize(
        LogisticLoss, A, b, lam, intercept, sample_weight, penalty_weight, method, options
    )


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
    return _minimize(
        SquareLoss, A, b, lam, intercept, sample_weight, penalty_weight, method, options
    )


def _minimize(
    loss_type: type[LogisticLoss | SquareLoss],
    A: Any,
    b: ArrayLike,
    lam: float,
    intercept: bool,
    sample_weight: ArrayLike | None,
    penalty_weight: ArrayLike | None,
    method: str,
    options: dict[str, Any],
) -> Result:
    scheme = _METHODS[_checks.choice("method", method, _METHODS)]
    matrix, shifts = A if isinstance(A, Matrix) else Matrix(A), None
    if penalty_weight is not None:
        penalty_weight = _checks.weights("penalty_weight", penalty_weight, matrix.shape[1])
    if _checks.flag("intercept", intercept):
        # A column of timestamps, say, is parallel to the intercept's to within rounding.
        matrix, shifts = matrix._without_offsets()

    def restored(point: _Point) -> _Point:
        if shifts is None:
            return point
        return replace(point, intercept=point.intercept - float(shifts @ point.x))

    if callable(callback := options.get("callback")):
        options["callback"] = lambda progress: callback(restored(progress))
    loss = loss_type(matrix, b, intercept=intercept, sample_weight=sample_weight)
    return restored(solve(scheme(loss, L1(lam, weights=penalty_weight)), **options))
