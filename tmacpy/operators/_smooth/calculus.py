"""Checks the parts of a smooth sum or an envelope, finds their common size, and builds it."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.operators import _subclasses
from tmacpy.operators._proximable.box import Zero
from tmacpy.operators._proximable.convex_penalties import (
    ElasticNet,
    Huber,
    SquaredDistance,
    SquaredL2,
)
from tmacpy.operators._smooth.envelope import Envelope, SmoothPenalty, envelope_name
from tmacpy.operators._smooth.smooth_sum import SmoothSum
from tmacpy.operators.interface import Proximable, Smooth


class Unsized(Smooth):
    """A function of any length. It takes that of a point, or of another term of a sum."""

    size: Any = None

    def __init__(self, sized: Callable[[int], Smooth], name: str) -> None:
        self._sized, self._name = sized, name

    def __repr__(self) -> str:
        return self._name

    @property
    def _fault(self) -> str:
        return f"{self} has no size, and needs one here; give its envelope `size`"

    def value(self, x: Any) -> float:
        return self._sized(len(_checks.vector("x", x))).value(x)

    def gradient(self, x: Any) -> Vector:
        return self._sized(len(_checks.vector("x", x))).gradient(x)

    @property
    def lipschitz(self) -> float:
        raise TypeError(self._fault)

    coordinate_lipschitz: Any = lipschitz


def envelope_of(g: Proximable, mu: Any, size: int | None) -> Smooth:
    _subclasses.require_operator(g)
    if g.is_convex is False:
        raise ValueError(f"{g} is not convex, so its envelope is not smooth; use its prox")
    if size is not None and g.size not in (None, _checks.integer("size", size, 1)):
        raise ValueError(f"size is {size}, but {g} has {g.size} entries")
    size = size or g.size
    if np.ndim(mu) == 0:
        mu = _checks.number("mu", mu, positive=True)
    else:
        mu = _checks.vector("mu", mu, size)
        _checks.entries("mu", mu, mu > 0, "above 0")
        size = _checks.integer("the length of mu", len(mu), 1)
        g._check_steps(mu)
    if np.min(mu) < 1e-300:
        raise ValueError(f"mu must be at least 1e-300, not {np.min(mu)}")
    if size is None:
        return Unsized(partial(Envelope, g, mu), envelope_name(g, mu))
    return Envelope(g, mu, size)


def sum_of(first: Any, second: Any) -> Any:
    if isinstance(first, int) and first == 0:  # as in the built-in `sum`
        return second
    if not all(isinstance(f, Smooth | Proximable) for f in (first, second)):
        return NotImplemented
    return combined([(1.0, _as_smooth(first)), (1.0, _as_smooth(second))])


def combined(
    terms: Sequence[tuple[Any, Smooth]],
    size: int | None = None,
    *,
    scale: Any = 1.0,
    shift: Any = 0.0,
    tilt: Any = 0.0,
    offset: Any = 0.0,
) -> Smooth:
    """Σ t f(scale (x − shift)) + Σ (tilt_j x_j + offset_j), for the terms (t, f)."""
    for t, _ in terms:
        if not isinstance(t, Real):
            raise TypeError(f"* takes a number, not {type(t).__name__}")
        _checks.number("the factor", t, positive=True)
    scale = _checks.real("factor", scale)
    if not 0 < scale * scale < math.inf:
        raise ValueError(f"factor must have a finite square above 0, but is {scale}")
    if any(f._intercepts > 1 for _, f in terms):
        raise ValueError(
            "a loss with an intercept for each class or task cannot be scaled or summed; add a "
            "column of ones to its A"
        )
    intercept = any(f.intercept for _, f in terms)
    size = _common_size([f for _, f in terms if f.size is not None]) or size
    vectors = {}
    for name, value in ("center", shift), ("slope", tilt), ("the offset", offset):
        if np.ndim(value):
            vectors[name] = _checks.vector(name, value, size)
            size = _checks.integer(f"the length of {name}", len(value), 1)
        else:
            vectors[name] = np.array(_checks.real(name, value))
    shift, tilt, offset = vectors.values()
    if size is None:
        shift, tilt, offset = (float(value) for value in vectors.values())
        sized = partial(combined, terms, scale=scale, shift=shift, tilt=tilt, offset=offset)
        return Unsized(sized, f"a function of {' and '.join(str(f) for _, f in terms)}")

    parts: list[tuple[float, Smooth]] = []
    for t, f in terms:
        f = f._sized(size - intercept) if isinstance(f, Unsized) else f
        _subclasses.require_operator(f)
        own = f._terms if isinstance(f, SmoothSum) and f._is_plain else ((1.0, f),)
        parts += [(float(t * weight), term) for weight, term in own]
    shift, tilt = (np.full(size, v) if v.any() else None for v in (shift, tilt))
    return SmoothSum(tuple(parts), scale, shift, tilt, np.broadcast_to(offset, size).sum())


def _common_size(functions: list[Smooth]) -> int | None:
    """With the intercept, which a function that has none may leave out."""
    if not functions:
        return None
    first = max(functions, key=lambda f: f.intercept)
    for f in functions:
        if f.size not in (first.size, first.size - (first.intercept and not f.intercept)):
            raise ValueError(f"{first} acts on {first.size} entries, but {f} on {f.size}")
    return first.size


def _as_smooth(g: Any) -> Smooth:
    if isinstance(g, Smooth):
        return g
    if hasattr(g, "_transform") and g.has_bounded_curvature:
        size, multiple, scale, shift, tilt, offset = g._transform.__reduce__()[1]
        terms = [(multiple, _as_smooth(g._operands[0]))]
        return combined(terms, size, scale=scale, shift=shift, tilt=tilt, offset=offset)
    if isinstance(g, SquaredDistance) and g.has_bounded_curvature:
        center = 2 * g._project(np.zeros(g.size or 0))  # the prox of 0 is halfway there
        return _as_smooth(SquaredL2(0.5)).shift(center)
    if not (isinstance(g, ElasticNet | Huber | Zero) and g.has_bounded_curvature):
        raise TypeError(
            f"{g} has no known gradient, so it cannot join a smooth sum; give it to the scheme "
            "as g, or add its `envelope`"
        )
    sized = partial(SmoothPenalty, g, not isinstance(g, Huber))
    return Unsized(sized, repr(g)) if g.size is None else sized(g.size)
