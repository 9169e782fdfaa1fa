"""Problems over the ℓ2 ball."""

from __future__ import annotations

from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy.drivers import Result, solve
from tmacpy.drivers._options import SolveOptions
from tmacpy.operators import Box, L2Ball
from tmacpy.problems._decorator import takes_solve_options
from tmacpy.problems._method import is_auto
from tmacpy.schemes import FixedPoint
from tmacpy.schemes._fixed_point.ball_qp import BallQP


@takes_solve_options
def l2_ball_qp(
    Q: Any,
    c: ArrayLike,
    radius: float = 1.0,
    *,
    method: str = "auto",
    **options: Unpack[SolveOptions],
) -> Result:
    """Minimizes a convex quadratic over an ℓ2 ball, by backward-forward splitting.

    The problem is to minimize ½ xᵀQx + cᵀx over ‖x‖ <= radius.

    Parameters
    ----------
    Q : array_like or sparse matrix, shape (n, n)
        A symmetric positive semidefinite matrix.
    c : array_like, shape (n,)
        The linear term.
    radius : float, default 1.0
        The radius of the ball, whose center is 0.
    method : {"auto", "arock"}, default "auto"
        "arock" is plain coordinate updates; "auto" adds Anderson extrapolation.
    **options
        `tol` (the relative duality gap at which to stop, 1e-6 by default), `threads`, `max_epochs`,
        `time_limit` (in seconds), `x0` (a starting point or an earlier result), and the other
        options of `tmacpy.solve`.

    Returns
    -------
    Result
        The minimizer `x`, with the `objective` and the `status`.

    Examples
    --------
    Without the ball, the minimizer would be (3, 4).

    >>> tm.problems.l2_ball_qp(np.eye(2), [-3, -4], radius=1).x.round(3).tolist()
    [0.6, 0.8]
    """
    return solve(BallQP(Q, c, radius, is_auto(method)), **options)


@takes_solve_options
def ball_and_box(
    size: int,
    radius: float = 1.0,
    bound: float = 0.1,
    *,
    method: str = "auto",
    **options: Unpack[SolveOptions],
) -> Result:
    """Finds a point in both an ℓ2 ball and a box, by Peaceman-Rachford splitting.

    The point has ‖x‖₂ <= radius and ‖x‖∞ <= bound.

    Parameters
    ----------
    size : int
        The length of x.
    radius : float, default 1.0
        The radius of the ball.
    bound : float, default 0.1
        The bound on each |x_j|.
    method : {"auto", "arock"}, default "auto"
        "arock" is plain coordinate updates; "auto" adds Anderson extrapolation.
    **options
        `tol` (the relative residual at which to stop, 1e-6 by default), `threads`, `max_epochs`,
        `time_limit` (in seconds), `x0` (the starting point, 10 everywhere by default), and the
        other options of `tmacpy.solve`. `relaxation` is 0.9 by default.

    Returns
    -------
    Result
        Its `x` lies in both sets.

    Examples
    --------
    >>> x = tm.problems.ball_and_box(4, radius=1, bound=0.1).x
    >>> print(np.linalg.norm(x) <= 1, np.abs(x).max() <= 0.1)
    True True
    """
    size, bound = _checks.integer("size", size, 1), _checks.number("bound", bound)
    ball, box = L2Ball(radius).prox(), Box(-bound, bound).prox()
    # Shrinking toward 0 keeps a point in the box, so the result lies in both sets exactly.
    scheme = FixedPoint(ball.reflection() @ box.reflection(), ball @ box, size=size)
    scheme.extrapolated = is_auto(method)
    if options.get("x0") is None:
        options["x0"] = np.full(size, 10.0)
    options.setdefault("relaxation", 0.9)
    return solve(scheme, **options)
