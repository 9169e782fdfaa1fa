"""From samples, a loss and a penalty to `solve`: what all regressions and classifiers share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.drivers import Progress, Result, solve
from tmacpy.drivers._options import SolveOptions
from tmacpy.linalg import Matrix
from tmacpy.linalg._offsets import without_offsets
from tmacpy.operators import Loss, Penalty
from tmacpy.problems._glm.one_vs_rest import classify
from tmacpy.problems._glm.samples import Samples
from tmacpy.problems._method import is_auto, warn_of_method_with_driver
from tmacpy.schemes import ForwardBackward, ProxNewton, Scheme

_Point = TypeVar("_Point", bound=Progress)


def minimize(
    samples: Samples,
    loss: Callable[..., Loss],
    penalty: Callable[..., Penalty],
    method: str,
    options: SolveOptions,
    penalty_weight: ArrayLike | None = None,
) -> Result:
    """Minimizes loss(A, b, intercept=, sample_weight=) + penalty(weights=)."""

    def scheme(A: Any, b: Any, **terms: Any) -> Scheme:
        kind = ProxNewton if is_auto(method) else ForwardBackward
        f = loss(A, b, **terms)
        if penalty_weight is None:
            return kind(f, penalty())
        weights = _checks.weights("penalty_weight", penalty_weight, f.matrix.shape[1])
        return kind(f, penalty(weights=weights))

    warn_of_method_with_driver(method, options.get("driver"))
    return fit(samples, scheme, options)


def fit(samples: Samples, scheme: Callable[..., Scheme], options: SolveOptions) -> Result:
    """Solves scheme(A, b, intercept=, sample_weight=). A classifier's b is ±1, for each class."""
    if options.get("comm") is not None:
        from tmacpy.problems._glm.shard import Shard

        samples = Shard(samples, options["comm"])
    A, shifts = samples.A, None
    if _checks.flag("intercept", samples.intercept):
        A, shifts = without_offsets(A if isinstance(A, Matrix) else Matrix(A), samples.gather)
    if callable(callback := options.get("callback")):
        options = options | {"callback": lambda progress: callback(_unshifted(progress, shifts))}

    def fit_to(b: Any, options: SolveOptions) -> Result:
        nonlocal A
        with samples.together():
            built = scheme(A, b, intercept=samples.intercept, sample_weight=samples.sample_weight)
            start = options.get("x0")
            if shifts is not None and isinstance(start, Progress) and start.x.shape == shifts.shape:
                options = options | {"x0": _unshifted(start, -shifts)}
        A = built.f.matrix if hasattr(built, "f") else A  # converted once for all classes
        return _unshifted(solve(built, **options), shifts)

    return classify(fit_to, samples, options) if samples.has_classes else fit_to(samples.b, options)


def _unshifted(point: _Point, shifts: Vector | None) -> _Point:
    """The same model for the columns before they lost `shifts`: only the intercept differs."""
    if shifts is None:
        return point
    return replace(point, intercept=point.intercept - float(shifts @ point.x))
