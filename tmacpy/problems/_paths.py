"""Regularization paths, and the choice of lam by cross-validation."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy.drivers import Result, Status
from tmacpy.linalg import Matrix
from tmacpy.operators._labels import labels_of
from tmacpy.problems import _linear_models as models
from tmacpy.problems._classes import predictions
from tmacpy.problems._narrowing import Narrowing

Problem = str | Callable[..., Result]
_SPARSE = {"l1_logistic": "logistic", "lasso": "square", "elastic_net": "square"}
_LONG_PATH, _LARGE_MATRIX = 8, 1_000_000
_LIMITS = "x0", "max_epochs", "callback", "record"
_PROBLEMS = *_SPARSE, "l2_logistic", "l2_svm", "svm"


@dataclass(frozen=True, kw_only=True, eq=False)
class Path:
    """Each field but the last has an entry, or a row, for each lam that was solved."""

    lams: Vector
    x: sp.csr_array
    """With more than two classes, a row is `Result.x` flattened."""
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


@dataclass(frozen=True, kw_only=True, eq=False)
class CrossValidation:
    lam: float
    """That of the least mean error; of equal ones, the first."""
    result: Result
    """The fit of all samples at that lam."""
    lams: Vector
    errors: Vector
    """A row for each fold: the rate of wrong labels, or the mean squared error. NaN if unsolved."""

    def __repr__(self) -> str:
        error = np.nanmin(self.errors.mean(axis=0))
        return f"CrossValidation(lam={self.lam:g}, error={error:.4g}, {self.result})"


def lam_max(problem: Problem, A: Any, b: ArrayLike, **options: Any) -> float:
    """The least lam at which every penalized entry of x is 0. `options` are the problem's."""
    name, matrix = _name_of(problem, options), _matrix_of(A)
    if not (ratio := _l1_ratio(name, options)):
        raise ValueError(f"{name} has no ℓ1 penalty here, so no lam makes x zero")
    weights = options.get("penalty_weight")
    weights = (
        np.ones(matrix.shape[1]) if weights is None else _checks.weights("penalty_weight", weights)
    )
    data = _row_options(options)
    loss = options.get("loss", _SPARSE[name])
    held = np.where(weights > 0, np.inf, 0)
    fit = models.elastic_net(
        matrix, b, loss=loss, penalty_weight=held, tol=1e-12, progress=False, **data
    )
    largest = 0.0
    for k, result in enumerate(getattr(fit, "results", [fit])):
        labels = b if result is fit else labels_of(b, None) == fit.classes[k]
        f = models.LOSSES[loss](matrix, labels, **data)
        slopes = f.gradient(np.append(result.x, result.intercept)[: f.size])[: len(weights)]
        largest = max(
            largest, np.max(np.abs(slopes[weights > 0]) / weights[weights > 0], initial=0)
        )
    return float(largest / ratio)


def path(
    problem: Problem,
    A: Any,
    b: ArrayLike,
    lams: int | ArrayLike = 50,
    *,
    lam_ratio: float | None = None,
    **options: Any,
) -> Path:
    """Solves for each lam in turn, from the solution before it.

    Args:
        problem: `lasso`, `l1_logistic`, `elastic_net`, `l2_logistic`, `l2_svm`, `svm`; or a name.
        lams: Their values; or how many, on a log scale from the strongest penalty that is of use.
        lam_ratio: Of the weakest penalty to the strongest. By default 0.01 with an ℓ1 penalty,
            and else 0.1 over the number of samples.
        **options: The problem's. `time_limit` is for the whole path, which it ends.
    """
    name, matrix = _name_of(problem, options), _matrix_of(A)
    grid, rows = _grid(name, matrix, b, lams, lam_ratio, options), []
    fields = "intercept", "objective", "gap", "nonzeros"
    for result in _walk(name, matrix, b, grid, _deadline(options), options):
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


def cross_validate(
    problem: Problem,
    A: Any,
    b: ArrayLike,
    lams: int | ArrayLike = 20,
    *,
    folds: int = 5,
    lam_ratio: float | None = None,
    **options: Any,
) -> CrossValidation:
    """Picks lam by the error on held-out samples; see `path`. `seed` draws the folds.

    Classes are spread evenly over the folds. A fold's other samples are weighted up to the whole,
    so that lam means the same as in the final fit.
    """
    name, matrix, deadline = _name_of(problem, options), _matrix_of(A), _deadline(options)
    grid, count = _grid(name, matrix, b, lams, lam_ratio, options), matrix.shape[0]
    regression = options.get("loss", _SPARSE.get(name)) == "square"
    labels = _checks.vector("b", b, count) if regression else labels_of(b, count)
    given = options.get("sample_weight")
    weights = np.ones(count) if given is None else _checks.sample_weight(given, count)
    folds = _checks.integer("folds", folds, 2, max(int(np.count_nonzero(weights)), 2))
    order = np.random.default_rng(options.get("seed", 0)).permutation(np.flatnonzero(weights))
    if not regression:
        order = order[np.argsort(labels[order], kind="stable")]
        classes, sizes = np.unique(labels[order], return_counts=True)
        if sizes.min() < 2:
            raise ValueError(
                f"the class {classes[sizes.argmin()]} has one sample, so it cannot be held out"
            )

    errors, stop = np.full((folds, len(grid)), np.nan), None
    for fold in range(folds):
        held, kept = order[fold::folds], weights.copy()
        kept[held] = 0
        training = options | {"sample_weight": kept * weights.sum() / kept.sum()}
        unseen = matrix._array()[held]
        for k, result in enumerate(_walk(name, matrix, labels, grid, deadline, training)):
            if result.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
                stop = result.status
            guesses = predictions(unseen @ result.x + result.intercept, result.classes)
            misses = (guesses - labels[held]) ** 2 if regression else guesses != labels[held]
            errors[fold, k] = np.average(misses, weights=weights[held])
        if stop == Status.INTERRUPTED:
            raise KeyboardInterrupt
    best = float(grid[np.nanargmin(errors.mean(axis=0))])
    *_, result = _walk(name, matrix, labels, np.array([best]), deadline, options)
    return CrossValidation(lam=best, result=result, lams=grid, errors=errors)


def _walk(
    name: str, matrix: Matrix, b: Any, grid: Vector, deadline: float, options: dict[str, Any]
) -> Iterator[Result]:
    options, loss = dict(options), options.get("loss", _SPARSE.get(name))
    is_free = deadline == np.inf and all(options.get(key) is None for key in _LIMITS)
    is_long = len(grid) >= _LONG_PATH and matrix.nnz >= _LARGE_MATRIX and grid.min() > 0
    ratio = _l1_ratio(name, options) if options.get("method") != "arock" else 0
    if is_free and is_long and ratio and (loss == "square" or len(np.unique(b)) == 2):
        kind = models.LOSSES[_checks.choice("loss", str(loss), models.LOSSES)]
        f = kind(matrix, b, **_row_options(options))
        yield from Narrowing(getattr(models, name), f, np.ravel(b), ratio, options).walk(grid)
        return
    for lam in grid:
        options["time_limit"] = max(deadline - time.perf_counter(), 0)
        options["x0"] = result = getattr(models, name)(matrix, b, float(lam), **options)
        yield result
        if result.status in (Status.INTERRUPTED, Status.TIME_LIMIT):
            return


def _grid(
    name: str, matrix: Matrix, b: Any, lams: Any, ratio: float | None, options: dict[str, Any]
) -> Vector:
    if np.ndim(lams):
        grid = _checks.vector("lams", lams)
        _checks.integer("the number of lams", len(grid), 1)
        _checks.entries("lams", grid, grid >= 0, "at least 0")
        return grid
    count = _checks.integer("lams", lams, 1, 10**6)
    sparse = _l1_ratio(name, options) > 0
    if ratio is None:
        ratio = 0.01 if sparse else 0.1 / matrix.shape[0]
    if _checks.number("lam_ratio", ratio, positive=True) > 1:
        raise ValueError(f"lam_ratio must be at most 1, not {ratio}")
    # Without an ℓ1 penalty, the strongest outweighs the trace of AᵀA.
    top = (
        lam_max(name, matrix, b, **options)
        if sparse
        else matrix._squares(np.ones(matrix.shape[0])).sum()
    )
    grid = (top or 1.0) * np.geomspace(1, ratio, count)
    return 1 / grid if name.endswith("svm") else grid  # there, lam weighs the loss


def _name_of(problem: Problem, options: dict[str, Any]) -> str:
    for option in "comm", "checkpoint":
        if options.get(option) is not None:
            raise ValueError(f"paths and cross-validation do not take {option}")
    return _checks.choice("problem", getattr(problem, "__name__", problem), _PROBLEMS)


def _l1_ratio(name: str, options: dict[str, Any]) -> float:
    return options.get("l1_ratio", 0.5 if name == "elastic_net" else 1) if name in _SPARSE else 0


def _row_options(options: dict[str, Any]) -> dict[str, Any]:
    return {key: options[key] for key in ("intercept", "sample_weight") if key in options}


def _matrix_of(A: Any) -> Matrix:
    return A if isinstance(A, Matrix) else Matrix(A)


def _deadline(options: dict[str, Any]) -> float:
    limit = options.get("time_limit")
    return (
        np.inf
        if limit in (None, np.inf)
        else time.perf_counter() + _checks.number("time_limit", limit)
    )
