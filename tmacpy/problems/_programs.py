"""Linear, quadratic and cone programs."""

from __future__ import annotations

from typing import Any, Unpack

from numpy.typing import ArrayLike

from tmacpy.drivers import Result
from tmacpy.drivers._options import SolveOptions
from tmacpy.problems._decorator import takes_solve_options
from tmacpy.problems._program_object import Cones, Limit, Program


@takes_solve_options
def qp(
    Q: Any,
    c: ArrayLike,
    A: Any = None,
    lower: Limit = None,
    upper: Limit = None,
    *,
    bounds: tuple[Limit, Limit] = (None, None),
    cones: Cones = (),
    constant: float = 0.0,
    maximize: bool = False,
    method: str = "auto",
    factorize: bool | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """Solves a convex quadratic program.

    Minimizes ½ xᵀQx + cᵀx + constant over lower <= A x <= upper, the bounds on x and the cones.

    Parameters
    ----------
    Q : array_like, sparse matrix or None, shape (n, n)
        A positive semidefinite matrix: the whole of it, and not one triangle.
    c : array_like, shape (n,)
        The linear term of the objective.
    A : array_like or sparse matrix, shape (m, n), optional
        The matrix of the linear constraints.
    lower, upper : float or array_like of shape (m,), optional
        The limits on A x, which are equal for an equation. None or an infinite entry sets no limit.
    bounds : tuple, default (None, None)
        The lower and the upper limit on x, each None, a number or a vector. Unlike in SciPy's
        `linprog`, x is free by default, and there is not a pair for each variable.
    cones : sequence of tuples, default ()
        Pairs (G, h) for second-order cones, or triples (G, h, K) for any kind. See `socp`.
    constant : float, default 0.0
        A number that is added to the objective.
    maximize : bool, default False
        Whether to maximize instead. Q must then be negative semidefinite.
    method : {"auto", "arock"}, default "auto"
        "auto" takes barrier steps where their factors are affordable, and goes on with a splitting
        if they stall. "arock" is asynchronous primal-dual coordinate updates.
    factorize : bool, optional
        Makes "auto" run only a splitting: ADMM on one sparse factorization if true, and otherwise
        Condat-Vũ, which inverts nothing.
    **options
        `tol` (the relative error in the constraints and in optimality at which to stop, 1e-6 by
        default), `threads`, `max_epochs`, `time_limit` (in seconds), `x0` (a starting point or an
        earlier result), and the other options of `tmacpy.solve`.

    Returns
    -------
    Result
        The solution `x`, with the `objective` and the `status`. Its `dual` y, for the rows of A and
        then of the cones, makes Q x + c + Aᵀy zero where x is off its bounds; with `maximize`, that
        holds for the negated objective. An infeasible or unbounded problem gets a `certificate`.

    Examples
    --------
    This is the point nearest to 0 with x_0 + x_1 >= 2.

    >>> result = tm.problems.qp(np.eye(2), [0, 0], [[1, 1]], lower=2)
    >>> print(result.x.round(3).tolist(), result.dual.round(3).tolist())
    [1.0, 1.0] [-1.0]
    """
    program = Program(
        Q, c, A, lower, upper, bounds=bounds, cones=cones, constant=constant, maximize=maximize,
        method=method, factorize=factorize,
    )  # fmt: skip
    return program._solve_first(options)


@takes_solve_options
def lp(
    c: ArrayLike,
    A: Any = None,
    lower: Limit = None,
    upper: Limit = None,
    *,
    bounds: tuple[Limit, Limit] = (None, None),
    cones: Cones = (),
    constant: float = 0.0,
    maximize: bool = False,
    method: str = "auto",
    factorize: bool | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """Solves a linear program.

    Minimizes cᵀx + constant over lower <= A x <= upper and the bounds on x.

    Parameters
    ----------
    c : array_like, shape (n,)
        The linear term of the objective.
    A : array_like or sparse matrix, shape (m, n), optional
        The matrix of the linear constraints.
    lower, upper : float or array_like of shape (m,), optional
        The limits on A x, which are equal for an equation. None or an infinite entry sets no limit.
    bounds : tuple, default (None, None)
        The lower and the upper limit on x, each None, a number or a vector. Unlike in SciPy's
        `linprog`, x is free by default, and there is not a pair for each variable.
    cones : sequence of tuples, default ()
        Pairs (G, h) for second-order cones, or triples (G, h, K) for any kind. See `socp`.
    constant : float, default 0.0
        A number that is added to the objective.
    maximize : bool, default False
        Whether to maximize instead.
    method : {"auto", "arock"}, default "auto"
        "auto" takes barrier steps where their factors are affordable, and goes on with a splitting
        if they stall. "arock" is asynchronous primal-dual coordinate updates.
    factorize : bool, optional
        Makes "auto" run only a splitting: ADMM on one sparse factorization if true, and otherwise
        Condat-Vũ, which inverts nothing.
    **options
        `tol` (the relative error in the constraints and in optimality at which to stop, 1e-6 by
        default), `threads`, `max_epochs`, `time_limit` (in seconds), `x0` (a starting point or an
        earlier result), and the other options of `tmacpy.solve`.

    Returns
    -------
    Result
        The solution `x`, with the `objective` and the `status`. Its `dual` y, for the rows of A and
        then of the cones, makes c + Aᵀy zero where x is off its bounds; with `maximize`, that holds
        for the negated objective. An infeasible or unbounded problem gets a `certificate`.

    Examples
    --------
    >>> A = [[1, 2], [3, 1]]
    >>> plan = tm.problems.lp([1, 1], A, upper=[4, 6], bounds=(0, None), maximize=True)
    >>> print(plan.x.round(3).tolist(), round(plan.objective, 3))
    [1.6, 1.2] 2.8
    """
    return qp(
        None, c, A, lower, upper, bounds=bounds, cones=cones, constant=constant,
        maximize=maximize, method=method, factorize=factorize, **options,
    )  # fmt: skip


@takes_solve_options
def socp(
    c: ArrayLike,
    cones: Cones,
    A: Any = None,
    lower: Limit = None,
    upper: Limit = None,
    *,
    Q: Any = None,
    bounds: tuple[Limit, Limit] = (None, None),
    constant: float = 0.0,
    maximize: bool = False,
    method: str = "auto",
    factorize: bool | None = None,
    **options: Unpack[SolveOptions],
) -> Result:
    """Solves a program over second-order, exponential, power or semidefinite cones.

    Minimizes ½ xᵀQx + cᵀx + constant over the cones, lower <= A x <= upper and the bounds on x.

    Parameters
    ----------
    c : array_like, shape (n,)
        The linear term of the objective.
    cones : sequence of tuples
        With v = G x + h, a pair (G, h) asks that ‖v[1:]‖ <= v[0]. A triple (G, h, K) asks that v is
        in K, which is `SecondOrderCones`, `ExponentialCones`, `PowerCones` or `SemidefiniteCones`
        of `tmacpy.operators`. One triple holds any number of cones.
    A : array_like or sparse matrix, shape (m, n), optional
        The matrix of the linear constraints.
    lower, upper : float or array_like of shape (m,), optional
        The limits on A x, which are equal for an equation. None or an infinite entry sets no limit.
    Q : array_like or sparse matrix, shape (n, n), optional
        A positive semidefinite matrix, whole and not one triangle. By default it is 0.
    bounds : tuple, default (None, None)
        The lower and the upper limit on x, each None, a number or a vector. Unlike in SciPy's
        `linprog`, x is free by default, and there is not a pair for each variable.
    constant : float, default 0.0
        A number that is added to the objective.
    maximize : bool, default False
        Whether to maximize instead. Q must then be negative semidefinite.
    method : {"auto", "arock"}, default "auto"
        "auto" takes barrier steps where their factors are affordable, and goes on with a splitting
        if they stall. "arock" is asynchronous primal-dual coordinate updates.
    factorize : bool, optional
        Makes "auto" run only a splitting: ADMM on one sparse factorization if true, and otherwise
        Condat-Vũ, which inverts nothing.
    **options
        `tol` (the relative error in the constraints and in optimality at which to stop, 1e-6 by
        default), `threads`, `max_epochs`, `time_limit` (in seconds), `x0` (a starting point or an
        earlier result), and the other options of `tmacpy.solve`.

    Returns
    -------
    Result
        The solution `x`, with the `objective` and the `status`. Its `dual` y, for the rows of A and
        then of the cones, makes Q x + c + Aᵀy zero where x is off its bounds; with `maximize`, that
        holds for the negated objective. An infeasible or unbounded problem gets a `certificate`.

    Examples
    --------
    Here v = (1, x_0, x_1), so the cone asks that ‖x‖ <= 1.

    >>> disc = [[0, 0], [1, 0], [0, 1]], [1, 0, 0]
    >>> tm.problems.socp([3, 4], [disc]).x.round(3).tolist()
    [-0.6, -0.8]
    """
    return qp(
        Q, c, A, lower, upper, bounds=bounds, cones=cones, constant=constant,
        maximize=maximize, method=method, factorize=factorize, **options,
    )  # fmt: skip
