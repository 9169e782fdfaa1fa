"""Holds a conjugate to the Fenchel-Young inequality, g(x) + g*(u) >= u x, at some points.

A conjugate that is too small makes the duality gap too small, so it is an error. One that is too
large only keeps the gap from closing, so it gets a warning.
"""

from libc.math cimport INFINITY, fabs

from tmacpy.operators.interface cimport Loss, Penalty

from tmacpy._warnings import warn

cdef list POINTS = [0.0, *[sign * 10 ** (k / 2) for k in range(-12, 13) for sign in (1, -1)]]


cdef bint is_negative(double a, double b, double c) noexcept:
    """Whether a + b + c is, by more than an inexact formula explains."""
    return a + b + c < -1e-6 * (fabs(a) + fabs(b) + fabs(c)) - 1e-10


def check_penalty(Penalty g not None):
    cdef double x, u, v, slack, radius = g.zero_radius(0)
    name = type(g).__name__
    for x in POINTS:
        if radius > 0 and is_negative(g.value_at(0, x), -radius * fabs(x), 0):
            raise ValueError(f"{name}.zero_radius is too large: g({x:g}) < {radius:g} |x|")
    for u in [*POINTS, g.dual_radius(0, 1), -g.dual_radius(0, -1)]:
        if fabs(u) > g.dual_radius(0, u) or fabs(u) == INFINITY:
            continue
        for x in POINTS:
            if is_negative(g.value_at(0, x), g.conjugate_at(0, u), -u * x):
                raise ValueError(
                    f"{name}.conjugate_at is missing or too small, or dual_radius too large: "
                    f"g(x) + g*(u) < u x at x = {x:g}, u = {u:g}"
                )
    for v in POINTS:  # equality holds at x = prox(v), for its subgradient v − x
        x = g.prox_at(0, v, 1)
        radius = g.dual_radius(0, v - x)
        u = max(-radius, min(v - x, radius))
        slack = 1e-9 * fabs(v) + 1e-15 * fabs(x)  # the rounding of u
        if is_negative(radius, -fabs(v - x), slack) or is_negative(
            u * x + slack * (fabs(v) + fabs(x)), -g.value_at(0, x), -g.conjugate_at(0, u)
        ):
            return warn(
                f"{name}'s prox_at, value_at, conjugate_at and dual_radius do not agree at the "
                f"prox of {v:g}, so the duality gap may never close; is one missing?"
            )


def check_loss(Loss f not None):
    """φ*(θ) >= θ y − φ(y) for each y gives a lower bound on `row_gap`."""
    cdef double y, z, shrink, gap, theta
    name = type(f).__name__
    if f.columns.n_rows == 0:
        return
    for z in POINTS[17:35]:  # from 0.01 to 100
        for shrink in 0, 0.5, 0.9:
            gap, theta = f.row_gap(0, z, shrink), shrink * f.row_slope(0, z)
            for y in POINTS:
                if is_negative(gap + theta * (z - y), f.row_value(0, y), -f.row_value(0, z)):
                    text = (
                        f"{name}.row_gap is too small at z = {z:g}, shrink = {shrink:g}, or "
                        f"row_value at {y:g}: the gap is φ(z) + φ*(θ) − θ z, for θ = shrink · φ'(z)"
                    )
                    if max(fabs(y), fabs(z)) > 10:  # far out, a formula may clip on purpose
                        return warn(text)
                    raise ValueError(text)
