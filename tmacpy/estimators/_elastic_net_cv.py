"""The lasso and the elastic net, with alpha chosen by cross-validation along paths."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy.estimators._base import fraction, precision_of
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._elastic_net import SELECTIONS
from tmacpy.estimators._linear_model import unless_ones, weights_of
from tmacpy.estimators._regressor import Regressor, mean_gap
from tmacpy.estimators._splits import Split, on_each_split, routed, router_of, splits_of
from tmacpy.linalg._design import Design
from tmacpy.problems import Path
from tmacpy.problems._glm.parametric import ParametricProblem, bind
from tmacpy.problems._glm.paths import trace

_LEAST_ALPHA = 1e-15  # of a grid, where no feature is correlated with y
_BAND = 2**20  # entries of X, or predictions, that are held at a time


@with_shared_parameters
@dataclass(eq=False, repr=False, kw_only=True)
class ElasticNetCV(Regressor):
    """`ElasticNet` with the alpha and l1_ratio of the least held-out squared error.

    Each split follows a path for each l1_ratio. All samples are then fitted with the best pair.

    Parameters
    ----------
    l1_ratio : float or array_like, default 0.5
        The fractions of the ℓ1 norm to try, from 0 to 1. For 0, list the `alphas`.

    Attributes
    ----------
    alpha_, l1_ratio_ : float
        The best pair.
    alphas_ : ndarray
        Those that were tried, descending. A count gives a row for each of several ratios.
    mse_path_ : ndarray, shape (ratios, alphas, splits)
        The held-out errors, without the axes of length 1.
    coef_, intercept_, dual_gap_, n_iter_
        Of the final fit, as in `ElasticNet`.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((50, 3))
    >>> model = tm.estimators.ElasticNetCV(l1_ratio=[0.5, 1]).fit(X, 2 * X[:, 0])
    >>> model.l1_ratio_, model.coef_.round(1).tolist()
    (1.0, [2.0, 0.0, 0.0])
    """

    l1_ratio: Any = 0.5
    eps: float = 1e-3
    alphas: Any = 100
    cv: Any = None
    fit_intercept: bool = True
    positive: bool = False
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    random_state: Any = None
    n_jobs: int | None = None
    verbose: int = 0
    precompute: Any = "auto"
    copy_X: bool = True
    selection: str = "cyclic"

    _ALGORITHMS = SELECTIONS

    def get_metadata_routing(self) -> Any:
        """Returns the router that hands `cv` the metadata that it requests."""
        return router_of(self)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Chooses the penalty, fits X to y, and returns the estimator.

        `params` has `groups` for `cv`, or with metadata routing what `cv` requests.
        """
        metadata = routed(self, "fit", sample_weight, params)
        X, y = self._samples(X, y)
        weights = weights_of(sample_weight, len(y))
        ratios = [fraction("l1_ratio", each) for each in np.ravel(self.l1_ratio).tolist()]
        _checks.integer("the number of values of l1_ratio", len(ratios), 1)
        splits = splits_of(self.cv, X, y, metadata.splitter, weights, stratify=False)
        terms = self._terms() | {"sample_weight": unless_ones(weights)}
        with self._design(X) as design:
            alphas = self._grids(design, y, weights, ratios, terms)
            errors = []
            for ratio, lams in zip(ratios, alphas * weights.sum(), strict=True):
                problem = self._least_squares(l1_ratio=ratio)
                with bind(problems.path, problem, design, y, terms) as whole:
                    job = partial(_try_split, whole, X, y, lams)
                    errors.append(on_each_split(job, splits, terms, design.work // 4))
            row, column = np.unravel_index(np.nanargmin(np.mean(errors, axis=1)), alphas.shape)
            self.alpha_, self.l1_ratio_ = alphas[row, column], ratios[row]
            best = self._least_squares(lam=self.alpha_ * weights.sum(), l1_ratio=self.l1_ratio_)
            fit = self._solve(best, design, y, weights, None, terms)
        self.alphas_ = alphas[0] if len(ratios) == 1 or np.ndim(self.alphas) else alphas
        dtype = precision_of(X)
        self.mse_path_ = (
            np.swapaxes(errors, 1, 2).squeeze().astype(np.result_type(dtype, precision_of(y)))
        )
        self.coef_ = fit.x.astype(dtype)
        self.intercept_ = dtype(fit.intercept) if self.fit_intercept else 0.0
        self.dual_gap_, self.n_iter_ = dtype(mean_gap(fit, weights)), fit.epochs
        return self

    def _grids(
        self, design: Design, y: Any, weights: Vector, ratios: list[float], terms: dict[str, Any]
    ) -> Vector:
        """A row of descending alphas for each ratio."""
        if np.ndim(self.alphas):
            listed = _checks.vector("alphas", self.alphas)
            _checks.integer("the number of alphas", len(listed), 1)
            _checks.entries("alphas", listed, listed >= 0, "at least 0")
            return np.tile(np.sort(listed)[::-1], (len(ratios), 1))
        count = _checks.integer("alphas", self.alphas, 1)
        eps = _checks.number("eps", self.eps, positive=True)
        if 0 in ratios:
            raise ValueError("with l1_ratio=0 no alpha makes w zero, so list the alphas to try")
        lasso = self._least_squares(l1_ratio=1.0)
        top = problems.lam_max(lasso, design, y, **terms | {"max_epochs": None}) / weights.sum()
        if not top:
            return np.full((len(ratios), count), _LEAST_ALPHA)
        return np.outer(top / np.array(ratios), np.geomspace(1, eps, count))


def _try_split(
    whole: ParametricProblem, X: Any, y: Any, lams: Vector, split: Split, changes: Any
) -> tuple[Vector, Any]:
    """The training samples are weighted up to the whole, so that lam keeps its meaning."""
    problem, weights = whole.with_options(**changes), whole.sample_weight
    if split.counts.max() == 1:  # the splits can then share a Gram matrix
        problem = problem.without_samples(np.flatnonzero(split.counts == 0))
    else:
        repeated = weights * split.counts
        problem = problem.with_options(sample_weight=repeated * (weights.sum() / repeated.sum()))
    path = trace(problem, lams)
    return _squared_errors(path, X, y, weights, split.test), path.status


def _squared_errors(path: Path, X: Any, y: Any, weights: Vector, test: Any) -> Vector:
    """The mean over the rows `test`, for each lam. Only the columns in use are read."""
    used = np.unique(path.x.indices)
    coefs, total = path.x[:, used].toarray().T, np.zeros(len(path.lams))
    if sp.issparse(X):
        X = (X[:, used][test] if X.format == "csc" else X[test][:, used]).tocsr()
    size = max(1, _BAND // (len(total) if sp.issparse(X) else len(total) + len(used)))
    for first in range(0, len(test), size):
        rows = test[first : first + size]
        band = X[first : first + size] if sp.issparse(X) else X[np.ix_(rows, used)]
        total += weights[rows] @ (band @ coefs + path.intercept - y[rows, None]) ** 2
    return total / weights[test].sum()


@with_shared_parameters
@dataclass(eq=False, repr=False, kw_only=True)
class LassoCV(ElasticNetCV):
    """`Lasso` with the alpha of the least held-out squared error.

    Each split follows a path. All samples are then fitted with the best alpha.

    Attributes
    ----------
    alpha_ : float
        The best.
    alphas_ : ndarray
        Those that were tried, descending.
    mse_path_ : ndarray, shape (alphas, splits)
        The held-out errors.
    coef_, intercept_, dual_gap_, n_iter_
        Of the final fit, as in `Lasso`.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((50, 3))
    >>> tm.estimators.LassoCV().fit(X, 2 * X[:, 0]).coef_.round(1).tolist()
    [2.0, 0.0, 0.0]
    """

    l1_ratio: Any = field(default=1.0, init=False)
