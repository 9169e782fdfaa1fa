"""Linear equations."""

from __future__ import annotations

from typing import Any, Unpack

from numpy.typing import ArrayLike

from tmacpy.drivers import Result, solve
from tmacpy.drivers._options import SolveOptions
from tmacpy.problems._decorator import takes_solve_options
from tmacpy.problems._method import is_auto
from tmacpy.schemes._fixed_point.linear_equations import LinearEquations


@takes_solve_options
def jacobi(
    A: Any, b: ArrayLike, *, method: str = "auto", **options: Unpack[SolveOptions]
) -> Result:
    """Solves A x = b by the Jacobi iteration.

    The update is x_j −= (A x − b)_j / A_jj. It converges where A is diagonally dominant or positive
    definite.

    Parameters
    ----------
    A : array_like or sparse matrix, shape (n, n)
        A square matrix with no zero on its diagonal.
    b : array_like, shape (n,)
        The right-hand side.
    method : {"auto", "arock"}, default "auto"
        "arock" is plain coordinate updates; "auto" adds Anderson extrapolation.
    **options
        `tol` (the relative residual at which to stop, 1e-6 by default), `threads`, `max_epochs`,
        `time_limit` (in seconds), `x0` (a starting point or an earlier result), and the other
        options of `tmacpy.solve`.

    Returns
    -------
    Result
        The solution `x`. The `objective` is ‖A x − b‖, and the `residual` is that over ‖b‖, with
        the rows as given or divided by the diagonal, whichever is larger. If the `status` is
        "diverged", x is the starting point.

    Examples
    --------
    >>> tm.problems.jacobi([[4, 1], [1, 3]], [6, 7]).x.round(3).tolist()
    [1.0, 2.0]
    """
    return solve(LinearEquations(A, b, is_auto(method)), **options)
