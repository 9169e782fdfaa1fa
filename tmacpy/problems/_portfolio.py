"""The portfolio of least risk."""

from __future__ import annotations

from typing import Any, Unpack

from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy.drivers import Result, solve
from tmacpy.drivers._options import SolveOptions
from tmacpy.operators import Quadratic
from tmacpy.problems._decorator import takes_solve_options
from tmacpy.problems._method import is_auto
from tmacpy.schemes._fixed_point.allocations import Allocations
from tmacpy.schemes._fixed_point.portfolio import Portfolio


@takes_solve_options
def portfolio(
    Q: Any,
    returns: ArrayLike,
    lam: float = 1.0,
    *,
    fully_invested: bool = False,
    method: str = "auto",
    **options: Unpack[SolveOptions],
) -> Result:
    """Finds the portfolio of least risk that reaches a given return, by Davis-Yin splitting.

    Minimizes ½ xᵀQx over x >= 0, Σ x <= 1 and returnsᵀx >= lam.

    Parameters
    ----------
    Q : array_like or sparse matrix, shape (n, n)
        The covariance of the returns, which must be positive semidefinite.
    returns : array_like, shape (n,)
        The expected return of each asset, of either sign.
    lam : float, default 1.0
        The least expected return of the portfolio, of either sign.
    fully_invested : bool, default False
        Whether to require Σ x = 1.
    method : {"auto", "arock"}, default "auto"
        "arock" is plain coordinate updates; "auto" adds Anderson extrapolation.
    **options
        `tol` (the relative duality gap at which to stop, 1e-6 by default), `threads`, `max_epochs`,
        `time_limit` (in seconds), `x0` (a starting point or an earlier result), and the other
        options of `tmacpy.solve`.

    Returns
    -------
    Result
        Its `x` holds the share of each asset. If no portfolio reaches lam, the `status` is
        "infeasible" and x is one of the highest return.

    References
    ----------
    Edmunds, Peng and Yin, "TMAC: A Toolbox of Modern Async-Parallel, Coordinate, Splitting, and
    Stochastic Methods", section 5.2.

    Examples
    --------
    Independent assets of equal return get shares in inverse proportion to their variances.

    >>> result = tm.problems.portfolio(np.diag([1, 3]), [0.1, 0.1], lam=0.1, tol=1e-9)
    >>> result.x.round(3).tolist()
    [0.75, 0.25]
    """
    f = Quadratic(Q)
    allowed = Allocations(
        _checks.data_vector("returns", returns, f.size),
        _checks.real("lam", lam),
        _checks.flag("fully_invested", fully_invested),
    )
    return solve(Portfolio(f, allowed, is_auto(method)), **options)
