"""Regularization paths."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Result, Status
from tmacpy.drivers._screened_path import ScreenedPath
from tmacpy.problems._glm import linear_models as models
from tmacpy.problems._glm.grids import grid_of, zeroing_lam
from tmacpy.problems._glm.parametric import LIMITS, ParametricProblem, Problem, UserProblem, bind

STOPS = Status.INTERRUPTED, Status.TIME_LIMIT
_LONG_PATH, _LARGE_MATRIX = 8, 1_000_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Path:
    """The solutions along a regularization path, as `path` returns them.

    Each field but the last has an entry, or a row, for each lam that was solved.

    Attributes
    ----------
    lams : ndarray
        The values of lam, in the order in which they were solved.
    x : scipy.sparse.csr_array
        The coefficients. With more than two classes, a row is `Result.x` flattened.
    intercept : ndarray
        The intercepts. With more than two classes, it has a column for each.
    objective : ndarray
        The objective values.
    gap : ndarray
        The relative duality gaps.
    nonzeros : ndarray
        The numbers of nonzero coefficients.
    status : tuple of Status
        How each solve ended.
    last : Result
        The whole result of the last solve.
    """

    lams: Vector
    x: sp.csr_array
    intercept: Vector
    objective: Vector
    gap: Vector
    nonzeros: Any
    status: tuple[Status, ...]
    last: Result

    def __repr__(self) -> str:
        converged = self.status.count(Status.CONVERGED)
        lams = f"{len(self.lams)} lams from {self.lams[0]:g} to {self.lams[-1]:g}"
        return f"Path({lams}, {converged} converged)"


def lam_max(problem: Problem, A: Any, b: ArrayLike, **options: Any) -> float:
    """Computes the least lam at which every penalized entry of x is 0.

    For a loss f and the penalty weights v, that is the largest |∂_j f| / (l1_ratio v_j), at the
    best fit of the intercept and the unpenalized columns. For a function of your own, it is found
    by bisection.

    Parameters
    ----------
    problem : callable or str
        `lasso`, `l1_logistic` or `elastic_net`, or its name; or a `functools.partial` or a function
        of your own, called as `problem(A, b, lam, **options)`. Without an ℓ1 penalty it is refused.
    A : array_like or sparse matrix, shape (m, n)
        The data, with a row a_i for each sample. It may also be a DataFrame or a `linalg.Matrix`.
    b : array_like, shape (m,)
        The targets or the labels.
    **options
        The problem's keywords, such as `intercept` and `penalty_weight`. The options of
        `tmacpy.solve`, such as `threads`, `max_epochs` and `time_limit`, act on the fit of the
        intercept and the unpenalized columns. `comm` and `checkpoint` are refused.

    Returns
    -------
    float
        That lam.

    Examples
    --------
    For the lasso it is the largest entry of |Aᵀb|.

    >>> tm.problems.lam_max(tm.problems.lasso, np.eye(3), [3, 0.5, -4])
    4.0
    """
    # A solve, a path or a cross-validation may share its options with this call.
    of_callers = ["lam", "lams", "lam_ratio", "folds"]
    if "l1_ratio" in options and getattr(problem, "__name__", problem) in ("lasso", "l1_logistic"):
        of_callers.append("l1_ratio")
    if "tol" in options and options["tol"] is None:
        del options["tol"]
    with bind(lam_max, problem, A, b, options, shared=of_callers) as bound:
        for key in "x0", "dual0", "record", *of_callers:
            if _is_given(bound.options.pop(key, None)):
                warn(f"{key} has no effect on lam_max")
        if (lam := zeroing_lam(bound)) is None:
            name = getattr(bound.function, "__name__", "the problem")
            raise ValueError(f"{name} has no ℓ1 penalty here, so no lam makes x zero")
        return lam


def path(
    problem: Problem,
    A: Any,
    b: ArrayLike,
    lams: int | ArrayLike = 50,
    *,
    lam_ratio: float | None = None,
    **options: Any,
) -> Path:
    """Solves a problem for each lam in turn, starting from the solution before it.

    Parameters
    ----------
    problem : callable or str
        `lasso`, `l1_logistic`, `elastic_net`, `l2_logistic`, `l2_svm` or `svm`, or its name; or a
        `functools.partial` or a function of your own, called as `problem(A, b, lam, **options)`.
    A : array_like or sparse matrix, shape (m, n)
        The data, with a row a_i for each sample. It may also be a DataFrame or a `linalg.Matrix`.
    b : array_like, shape (m,)
        The targets or the labels.
    lams : int or array_like, default 50
        Their values; or how many, on a log scale from the strongest regularization that is of use,
        which with an ℓ1 penalty is `lam_max`. In the SVMs lam weighs the loss, so there they
        ascend.
    lam_ratio : float, optional
        The weakest regularization over the strongest, where `lams` is a count. By default it is
        0.01 with an ℓ1 penalty, and otherwise 0.1 / m.
    **options
        The problem's keywords, such as `intercept`, and the options of `tmacpy.solve`, such as
        `tol`, `threads` and `max_epochs`. `x0` starts the first solve. `time_limit` is for the
        whole path, which it ends. `comm` and `checkpoint` are refused.

    Returns
    -------
    Path
        The `lams`, with a sparse row of `x` and a `status` for each.

    Examples
    --------
    >>> found = tm.problems.path(tm.problems.lasso, np.eye(2), [4, 2], lams=3, lam_ratio=0.25)
    >>> found.lams.round(3).tolist()
    [4.0, 2.0, 1.0]
    >>> found.x.toarray().round(3).tolist()
    [[0.0, 0.0], [2.0, 0.0], [3.0, 1.0]]
    """
    fields, rows = ("intercept", "objective", "gap", "nonzeros"), []
    with bind(path, problem, A, b, options) as bound:
        grid, _ = grid_of(bound, lams, lam_ratio)
        for result in walk(bound, grid):
            used = np.flatnonzero((flat := result.x.ravel()) != 0)
            x = sp.csr_array((flat[used], used, [0, len(used)]), (1, len(flat)))
            rows.append((x, result.status, *(getattr(result, field) for field in fields)))
    xs, statuses, *columns = zip(*rows, strict=True)
    return Path(
        lams=grid[: len(rows)],
        x=sp.vstack(xs, format="csr"),
        status=statuses,
        last=result,
        **{field: np.array(column) for field, column in zip(fields, columns, strict=True)},
    )


def walk(problem: ParametricProblem, grid: Vector) -> Iterator[Result]:
    """The solution at each lam, up to one that is interrupted or runs out of time."""
    if _suits_screening(problem, grid):
        options = problem.without_limits().options
        rows = {key: options[key] for key in ("intercept", "sample_weight") if key in options}
        f = models.LOSSES[problem.loss](problem.matrix, problem.labels, **rows)
        screened = ScreenedPath(problem.function, f, problem.labels, problem.l1_ratio, options)
        yield from screened.walk(grid)
        return
    result = None
    for lam in grid:
        result = problem.solve(lam, result)
        yield result
        if result.status in STOPS:
            return


def _suits_screening(problem: ParametricProblem, grid: Vector) -> bool:
    """A screened path solves other problems on the way, so options about one solve rule it out."""
    options = problem.options
    if isinstance(problem, UserProblem) or not problem.l1_ratio or grid.min() == 0:
        return False
    if len(grid) < _LONG_PATH or problem.matrix.nnz < _LARGE_MATRIX:
        return False
    is_limited = problem.deadline < np.inf or any(
        _is_given(options.get(key)) for key in LIMITS if key != "time_limit"
    )
    keeps_all_columns = (
        options.get("method") == "arock"
        or any(options.get(key) not in (None, True) for key in ("screening", "working_set"))
        or not isinstance(options.get("kernel", ""), str)  # it may hold a weight for each column
    )
    is_one_fit = problem.loss == "square" or len(np.unique(problem.labels)) == 2
    return is_one_fit and not (is_limited or keeps_all_columns)


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, tuple | list) and not value)
