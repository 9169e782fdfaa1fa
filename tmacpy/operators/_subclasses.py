"""Checks that a subclass of a function overrides what the solvers will call."""

import functools
from typing import Any

from tmacpy._native import overrides
from tmacpy._warnings import warn

_BASES = "tmacpy.operators.interface"
# For each base class: the method for the value; that for the gradient or the prox; and those whose
# defaults call the latter. Overriding one of these in its place serves some schemes only.
_METHODS = {
    "Smooth": ("total", "derive", {"partials"}),
    "Loss": ("row_value", "row_slope", {"derive", "partial", "partials"}),
    "Proximable": ("total", "prox_span", {"dual_span"}),
    "Penalty": ("value_at", "prox_at", {"prox_each", "prox_span", "dual_span"}),
    "LowRank": ("total", "weigh", {"prox_span", "dual_span"}),
}
_NATIVE_METHODS = (
    "total", "partial", "row_value", "row_slope", "row_curvature", "row_gap", "prox_span",
    "value_at", "prox_at", "conjugate_at", "weigh",
)  # fmt: skip
_PUBLIC_METHODS = "value", "gradient", "forward", "prox"
_WRAPPERS = "ScalarPenalty, ScalarLoss, BlackBox or VectorMap"


class Trait:
    """A computed attribute that, unlike a property, an instance of a subclass may set itself."""

    def __init__(self, method: str) -> None:
        self._method = method

    def __get__(self, function: Any, kind: type | None = None) -> Any:
        return self if function is None else getattr(function, self._method)()


def require_value(function: Any) -> None:
    """Raises unless the function, and each that it is made of, has native code for its value."""
    for operand in getattr(function, "_operands", ()):
        require_value(operand)
    base = _base(function)
    method = _METHODS[base.__name__][0]
    if getattr(function, "_is_coupled", False):
        return
    by_projection = method == "total" and getattr(function, "is_set", False)
    if not (by_projection or {"total", method} & overrides.overridden(function, base)):
        overrides.require(function, base, **{method: "the value"})


def require_operator(function: Any) -> None:
    """The same for its gradient or its prox."""
    for operand in getattr(function, "_operands", ()):
        require_operator(operand)
    base = _base(function)
    _, method, callers = _METHODS[base.__name__]
    present = overrides.overridden(function, base)
    if method in present or getattr(function, "_slope_is_product", False):
        return
    if getattr(function, "_is_coupled", False):
        return
    if base.__name__ == "Smooth" and "partial" in present:
        return
    purpose = "the gradient" if hasattr(base, "gradient") else "the prox"
    if not present & callers:
        if overrides.native_base(type(function)) is not type(function):
            purpose += f"; Python functions go to {_WRAPPERS} instead"
        overrides.require(function, base, **{method: purpose})
    warn(
        f"{type(function).__name__} overrides `{min(present & callers)}` but not `{method}` "
        f"({purpose}), so a scheme that calls the latter gets no valid result"
    )


def require_dual(function: Any) -> None:
    """Raises unless a loss or a penalty has the methods that its `has_dual` promises.

    A class from outside the package also has its formulas tried at some points, inherited or not.
    """
    base = _base(function)
    if getattr(function, "_is_coupled", False):  # the built-in one, which has no row methods
        return
    needed = ["row_value", "row_gap"] if base.__name__ == "Loss" else ["value_at"]
    if base.__name__ == "Loss" and function.has_bounded_curvature is False:
        needed.append("row_curvature")
    overrides.require(function, base, **dict.fromkeys(needed, "for has_dual"))
    if not overrides.native_base(type(function)).__module__.startswith("tmacpy."):
        # It cimports the base classes, whose module imports this one.
        from tmacpy.operators._conjugate_checks import check_loss, check_penalty

        (check_loss if base.__name__ == "Loss" else check_penalty)(function)


def warn_of_overrides(subclass: type) -> None:
    """Warns of a Python subclass of a built-in function whose methods the solvers would skip."""
    if subclass.__module__.startswith("tmacpy."):
        return
    base = overrides.native_base(subclass)
    if base is subclass or base.__module__ == _BASES:
        return
    methods = *_NATIVE_METHODS, *_PUBLIC_METHODS
    names = [m for m in methods if getattr(subclass, m, None) is not getattr(base, m, None)]
    if names:
        warn(
            f"native solvers run the code of {base.__name__}, and do not call "
            f"{subclass.__name__}.{names[0]}. Write the subclass in Cython; or give Python "
            f"functions to {_WRAPPERS}"
        )


def _base(function: Any) -> type:
    """Its nearest abstract class. Raises for a smooth function that was never initialized."""
    if getattr(function, "matrix", True) is None and hasattr(function, "gradient"):
        raise TypeError(
            getattr(function, "_fault", None)
            or f"{type(function).__name__} has no matrix: its __init__ must call that of Loss, or "
            "`adopt`, which a Python subclass cannot; write it in Cython"
        )
    kind: type = type(function)
    return _abstract_base(kind)


@functools.lru_cache
def _abstract_base(kind: type) -> type:
    return next(base for base in kind.__mro__ if base.__module__ == _BASES)
