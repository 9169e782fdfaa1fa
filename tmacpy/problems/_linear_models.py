"""Regression and classification."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.drivers import Progress, Result, solve
from tmacpy.drivers.mpi._world import share, together
from tmacpy.linalg import Matrix
from tmacpy.operators import (
    L1,
    HuberLoss,
    LogisticLoss,
    Penalty,
    SquaredHingeLoss,
    SquaredL2,
    SquareLoss,
    Zero,
)
from tmacpy.problems._method import is_auto
from tmacpy.schemes import ForwardBackward, ProxNewton, Scheme
from tmacpy.schemes._support_vectors import SharedSupportVectors, SupportVectors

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
    loss = partial(LogisticLoss, b=b, intercept=intercept, sample_weight=sample_weight)
    return _minimize(A, loss, partial(L1, lam), penalty_weight, method, options)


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
    loss = partial(SquareLoss, b=b, intercept=intercept, sample_weight=sample_weight)
    return _minimize(A, loss, partial(L1, lam), penalty_weight, method, options)


def l2_logistic(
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
    """Minimizes lam Σ v_j x_j² + Σ w_i log(1 + exp(−b_i (a_iᵀx + c))); see `l1_logistic`."""
    loss = partial(LogisticLoss, b=b, intercept=intercept, sample_weight=sample_weight)
    return _minimize(A, loss, partial(SquaredL2, lam), penalty_weight, method, options)


def l2_svm(
    A: Any,
    b: ArrayLike,
    lam: float = 1.0,
    *,
    intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimizes ½‖x‖² + (lam/2) Σ w_i max(0, 1 − b_i (a_iᵀx + c))²; see `l1_logistic`."""
    loss = partial(SquaredHingeLoss, b=b, lam=lam, intercept=intercept, sample_weight=sample_weight)
    return _minimize(A, loss, partial(SquaredL2, 0.5), None, method, options)


def svm(
    A: Any,
    b: ArrayLike,
    lam: float = 1.0,
    *,
    intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimizes ½‖x‖² + lam Σ w_i max(0, 1 − b_i (a_iᵀx + c)); see `l1_logistic`.

    It updates the dual, with a coordinate for each sample. The result's x is the weight vector.
    """
    kind = SupportVectors if options.get("comm") is None else SharedSupportVectors

    def scheme(data: Any, labels: Any) -> Scheme:
        return kind(data, labels, lam, intercept, sample_weight, is_auto(method))

    return _fit(A, b, scheme, True, intercept, options)


def least_squares(
    A: Any,
    b: ArrayLike,
    *,
    intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimizes ½ Σ w_i (a_iᵀx + c − b_i)²; see `lasso`."""
    loss = partial(SquareLoss, b=b, intercept=intercept, sample_weight=sample_weight)
    return _minimize(A, loss, Zero, None, method, options)


def huber(
    A: Any,
    b: ArrayLike,
    delta: float = 1.0,
    *,
    intercept: bool = False,
    sample_weight: ArrayLike | None = None,
    method: str = "auto",
    **options: Any,
) -> Result:
    """Minimizes Σ w_i huber(a_iᵀx + c − b_i); see `lasso`.

    huber(r) is r²/2 up to |r| = delta, and delta (|r| − delta/2) beyond.
    """
    loss = partial(HuberLoss, b=b, delta=delta, intercept=intercept, sample_weight=sample_weight)
    return _minimize(A, loss, Zero, None, method, options)


def _minimize(
    A: Any,
    loss: partial[Any],
    penalty: Callable[..., Penalty],
    penalty_weight: ArrayLike | None,
    method: str,
    options: dict[str, Any],
) -> Result:
    def scheme(data: Any, labels: Any) -> Scheme:
        kind = ProxNewton if is_auto(method) else ForwardBackward
        f = loss(data, b=labels)
        if penalty_weight is None:
            return kind(f, penalty())
        weights = _checks.weights("penalty_weight", penalty_weight, f.matrix.shape[1])
        return kind(f, penalty(weights=weights))

    classes = loss.func in (LogisticLoss, SquaredHingeLoss)
    return _fit(A, loss.keywords["b"], scheme, classes, loss.keywords["intercept"], options)


def _fit(
    A: Any,
    b: Any,
    scheme: Callable[[Any, Any], Scheme],
    classes: bool,
    intercept: bool,
    options: dict[str, Any],
) -> Result:
    if (comm := options.get("comm")) is not None:
        A, b = share(A, b, comm, classes=classes)
        with together(comm):
            built = scheme(A, b)
        return solve(built, **options)

    shifts: Vector | None = None
    if _checks.flag("intercept", intercept):
        # A column of timestamps, say, is parallel to the intercept's to within rounding.
        A, shifts = (A if isinstance(A, Matrix) else Matrix(A))._without_offsets()

    def restored(point: _Point) -> _Point:
        if shifts is None:
            return point
        return replace(point, intercept=point.intercept - float(shifts @ point.x))

    if callable(callback := options.get("callback")):
        options["callback"] = lambda progress: callback(restored(progress))
    return restored(solve(scheme(A, b), **options))
