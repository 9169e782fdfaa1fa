"""What a scheme needs of its functions, as data, and the check of it.

A scheme lists `Need`s in its class attribute `needs`, and has `Kinds` in `_kinds`. Its
constructor calls `check_parts`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from tmacpy._warnings import warn
from tmacpy.operators import BlackBox, Loss, Monotone, Penalty, Proximable, Quadratic, Smooth
from tmacpy.operators._subclasses import require_dual, require_operator

_KIND_NAMES = {  # every other kind is a smooth function
    Loss: "a loss, such as LogisticLoss",
    Penalty: "a separable penalty, such as L1 (ForwardBackward and FISTA take any other)",
    Proximable: "a penalty or a set, such as L1",
    Proximable | Smooth: "a function or a set, such as L1",
    Proximable | Smooth | Monotone: "a function or a set, such as L1, or a Monotone operator",
    Monotone | Smooth: "a Monotone operator, or a smooth function",
}


def is_nonconvex(function: Any) -> bool:
    """Whether it is known to be. A quadratic gets the quick test, as the full one factorizes."""
    if isinstance(function, Quadratic):
        return not function._seems_convex
    return function is not None and function.is_convex is False


# For each trait: whether a function is known to lack it, and how to say so.
_TRAITS: dict[str, tuple[Callable[[Any], bool], str]] = {
    "convex": (is_nonconvex, "to be convex"),
    "separable": (lambda f: not isinstance(f, Penalty), "to be a separable Penalty"),
    "bounded curvature": (lambda f: f.has_bounded_curvature is False, "to have bounded curvature"),
    "dual": (lambda f: not f.has_dual, "to be convex, give its conjugate and set has_dual"),
    "quadratic": (lambda f: not f.quadratic, "to be quadratic"),
}


class Kinds(NamedTuple):
    """The class that each of a scheme's functions must have, by the name of its argument."""

    f: Any = Smooth
    g: Any = Proximable
    h: Any = Proximable
    functions: Any = Smooth
    A: Any = object
    B: Any = object
    T: Any = object  # its forward steps, which the algebra has checked


class Need(NamedTuple):
    """A trait that some of a scheme's functions must have.

    Attributes
    ----------
    parts : str
        The names of the functions among the scheme's arguments, separated by spaces.
    trait : {"convex", "separable", "bounded curvature", "dual", "quadratic"}
        What they must be, or have.
    reason : str
        Why, as a clause that follows "because".
    remedy : str
        A scheme that does without the trait, as a phrase that follows "Use".
    strict : bool
        Whether a mismatch is an error. If it only voids a proof of convergence, it is a warning.
    """

    parts: str
    trait: str
    reason: str
    remedy: str
    strict: bool = True


def convex(parts: str) -> Need:
    """The need of a scheme whose fixed points are stationary, but which may not reach one."""
    remedy = "ForwardBackward if the problem is a smooth f plus one g: it descends even then"
    return Need(parts, "convex", "it may not converge otherwise", remedy, strict=False)


def bounded_curvature(parts: str) -> Need:
    """The need of a scheme that takes gradient steps on a `Smooth`."""
    reason = "its steps and its residual are scaled by that bound"
    remedy = (
        "FISTA with a BlackBox, which backtracks; ProxNewton for a loss with a dual; or "
        "Subgradient if it is not smooth"
    )
    return Need(parts, "bounded curvature", reason, remedy)


def check_parts(scheme: Any, **parts: Any) -> None:
    """Raises or warns where a function is of the wrong kind, or lacks a native method or trait."""
    for name, function in parts.items():
        _check_kind(name, function, getattr(scheme._kinds, name))
        _check_subclass(function)
        if getattr(function, "_intercepts", 0) > 1 and not getattr(scheme, "_takes_intercepts", 0):
            raise ValueError(
                f"{name} has an intercept for each class or task, which only ProxNewton takes; for "
                f"{type(scheme).__name__}, add a column of ones to its A"
            )
    for need in sorted(scheme.needs, key=lambda need: not need.strict):
        lacks, phrase = _TRAITS[need.trait]
        for name, function in parts.items():
            if name in need.parts.split() and function is not None and lacks(function):
                text = (
                    f"{type(scheme).__name__} needs {name} {phrase}, because {need.reason}; "
                    f"that does not hold for {function}. Use {need.remedy}"
                )
                if need.strict:
                    raise ValueError(text)
                warn(text)


def refuse_intercept(f: Smooth | None) -> None:
    """For a scheme whose linear map would have to leave it out."""
    if f is not None and f.intercept:
        raise ValueError("f must have no intercept here; add a column of ones to its A")


def has_duality_gap(f: object, g: object) -> bool:
    """Whether f + g has a duality gap. Raises if a class claims its part without the methods."""
    if not (isinstance(f, Loss) and isinstance(g, Penalty) and f.has_dual and g.has_dual):
        return False
    require_dual(f)
    require_dual(g)
    return True


def _check_kind(name: str, function: object, kind: Any) -> None:
    if isinstance(function, kind):
        return
    if isinstance(function, BlackBox):
        raise TypeError(
            f"{name} is a BlackBox, which has no cheap partial derivatives for this scheme; "
            "FISTA, AcceleratedGradient, ProxGradient and Subgradient take one as f"
        )
    expected = _KIND_NAMES.get(kind, "a smooth function, such as LogisticLoss")
    raise TypeError(f"{name} must be {expected}, not {type(function).__name__}")


def _check_subclass(function: Any) -> None:
    """A class that builds its own operator may lack native code, until a scheme calls for it."""
    if isinstance(function, Proximable):
        if function.has_dual or type(function).prox is Proximable.prox:
            require_operator(function)
    elif isinstance(function, Smooth) and type(function).forward is Smooth.forward:
        require_operator(function)
        if function.has_bounded_curvature is None:
            warn(
                f"{type(function).__name__} sets no `curvature` and does not override "
                "`lipschitz_at`, so default steps are 1 and may be too long"
            )
