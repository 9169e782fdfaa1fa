"""Checks that a subclass of a function overrides what the solvers will call."""

from typing import Any

import numpy as np

from tmacpy._native import overrides
from tmacpy._warnings import warn

_NATIVE_METHODS = (
    "total", "partial", "row_value", "row_slope", "row_curvature", "row_gap", "prox_span",
    "value_at", "prox_at", "conjugate_at", "weigh",
)  # fmt: skip
_PUBLIC_METHODS = "value", "gradient", "forward", "prox"
# For a method, those whose default calls it. Overriding them instead serves some schemes only.
_CALLERS = {
    "derive": ("partials",),
    "row_slope": ("derive", "partial", "partials"),
    "prox_span": ("dual_span",),
    "prox_at": ("prox_each", "prox_span", "dual_span"),
    "weigh": ("prox_span", "dual_span"),
}


def require(function: object, base: type, method: str, purpose: str) -> None:
    """Raises unless `method` is overridden; warns if only a method that would call it is."""
    present = overrides.overridden(function, base)
    if method in present:
        return
    callers = present.intersection(_CALLERS.get(method, ()))
    if not callers:
        overrides.require(function, base, **{method: purpose})
    warn(
        f"{type(function).__name__} overrides `{min(callers)}` but not `{method}` ({purpose}), "
        "so a scheme that calls the latter gets no valid result"
    )


def require_conjugate(penalty: Any, base: type) -> None:
    """Raises for a penalty with `has_dual` whose inherited conjugate is not its own.

    The default `conjugate_at`, 0, is right if g(t x) = t g(x) for t > 0, and the default
    `dual_radius`, 0, if g is constant. For a convex g, a tiny and a huge t decide both.
    """
    needed = {"value_at": "the value, for has_dual"}
    if not {"dual_radius", "conjugate_at"} <= overrides.overridden(penalty, base):
        overrides.require(penalty, base, **needed)
        points = np.array([2.0**-60, -(2.0**-60), 2.0**60, -(2.0**60)])
        values = np.array([penalty._value(np.full(penalty.size or 1, t)) for t in points])
        slopes = values / points
        if np.any(values != values[0]):
            needed["dual_radius"] = "the domain of the conjugate, for has_dual"
        if not np.allclose(slopes[:2], slopes[2:], rtol=1e-9, atol=0):
            needed["conjugate_at"] = "the conjugate, for has_dual"
    overrides.require(penalty, base, **needed)


def warn_of_overrides(subclass: type) -> None:
    """Warns of a Python subclass of a built-in function whose methods the solvers would skip."""
    base = overrides.native_base(subclass)
    if base is subclass or base.__module__ == "tmacpy.operators.interface":
        return
    methods = *_NATIVE_METHODS, *_PUBLIC_METHODS
    names = [m for m in methods if getattr(subclass, m, None) is not getattr(base, m, None)]
    if names:
        warn(
            f"native solvers run the code of {base.__name__}, and do not call "
            f"{subclass.__name__}.{names[0]}. Write the subclass in Cython; or give Python "
            "functions to ScalarPenalty, ScalarLoss, BlackBox or VectorMap"
        )
