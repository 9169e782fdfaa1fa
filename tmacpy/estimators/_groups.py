"""Least squares with a penalty that drops whole groups of coefficients."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from tmacpy import _checks, problems
from tmacpy.estimators._base import precision_of
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._elastic_net import SELECTIONS
from tmacpy.estimators._linear_model import start_at, weights_of
from tmacpy.estimators._regressor import SparseRegressor, mean_gap


@with_shared_parameters
@dataclass(eq=False, repr=False)
class GroupLasso(SparseRegressor):
    """Least squares that keeps or drops groups of features, as a scikit-learn estimator.

    For n samples it minimizes ‖y − X w‖² / (2 n) + alpha Σ weights_G ‖w_G‖, as skglm's does.

    Parameters
    ----------
    groups : int, list of int, or list of lists, default 1
        The size of all groups, or of each in turn; the features of each; or a label for each
        feature.
    weights : array_like, optional
        One for each group, all 1 by default; labels count in ascending order. The square roots of
        the sizes give the penalty of `tmacpy.problems.glm`.
    penalty_weight : array_like, shape (n_features,), optional
        A factor on each coefficient inside its group's norm. 0 leaves it unpenalized, and infinity
        holds it at 0.

    Attributes
    ----------
    coef_ : ndarray
        w.
    intercept_ : float
        The intercept.
    dual_gap_ : float
        A bound on the objective's error.
    n_iter_ : int
        The epochs.

    Examples
    --------
    >>> model = tm.estimators.GroupLasso(2, alpha=0.625, fit_intercept=False)
    >>> model.fit(np.eye(4), [3, 4, 1, 1]).coef_.round(3).tolist()
    [1.5, 2.0, 0.0, 0.0]
    """

    groups: Any = 1
    alpha: float = 1.0
    weights: Any = None
    _: KW_ONLY
    fit_intercept: bool = True
    positive: bool = False
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None
    verbose: int = 0

    def _terms(self) -> dict[str, Any]:
        width = self.n_features_in_
        codes = _group_codes(self.groups, width)
        sizes = np.bincount(codes)
        factors = 1 / np.sqrt(sizes)  # `glm` weighs a group by the root of its size
        if self.weights is not None:
            factors *= _checks.weights("weights", self.weights, len(sizes))
        factors = factors[codes]
        if self.penalty_weight is not None:
            given = _checks.weights("penalty_weight", self.penalty_weight, width)
            is_free = (factors == 0) | (given == 0)
            factors = np.multiply(factors, given, out=np.zeros(width), where=~is_free)
        bounds = (0, None) if _checks.flag("positive", self.positive) else None
        return super()._terms() | {"groups": codes, "penalty_weight": factors, "bounds": bounds}

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to the targets y, and returns the estimator."""
        X, y = self._samples(X, y)
        weights = weights_of(sample_weight, len(y))
        lam = _checks.number("alpha", self.alpha) * weights.sum()
        [fit] = self._fit_targets(
            X, y, weights, [partial(problems.glm, lam=lam, family="gaussian")]
        )
        self.dual_gap_, self.n_iter_ = mean_gap(fit, weights), fit.epochs
        return self


def _group_codes(groups: Any, width: int) -> Any:
    """The number of each feature's group."""
    if not hasattr(groups, "__len__"):
        size = _checks.integer("groups", groups, 1)
        if width % size:
            raise ValueError(f"the {width} features of X do not divide into groups of {size}")
        return np.arange(width) // size
    groups = list(groups)
    if groups and all(np.ndim(group) == 1 and len(group) for group in groups):
        members = np.concatenate(groups)
        if members.dtype.kind not in "iu" or not np.array_equal(np.sort(members), range(width)):
            raise ValueError(f"groups must list each of the features 0 to {width - 1} once")
        return np.repeat(np.arange(len(groups)), list(map(len, groups)))[members.argsort()]
    if any(map(np.ndim, groups)):
        raise ValueError("each list in groups must be flat, and have at least one feature")
    values = np.asarray(groups)
    if values.dtype.kind in "iu" and np.all(values > 0) and values.sum() == width:
        return np.repeat(np.arange(len(values)), values.astype(np.intp))
    if values.shape != (width,):
        raise ValueError(f"groups must be sizes that sum to {width}, or {width} labels")
    return np.unique(values, return_inverse=True)[1]


@with_shared_parameters
@dataclass(eq=False, repr=False)
class MultiTaskLasso(SparseRegressor):
    """Least squares for several targets that share their features, as a scikit-learn estimator.

    For n samples it minimizes ‖Y − X W‖² / (2 n) + alpha Σ ‖W_j‖, where W_j has the coefficients
    of feature j.

    Attributes
    ----------
    coef_ : ndarray
        A row for each target.
    intercept_ : ndarray
        One for each target.
    dual_gap_ : float
        A bound on the objective's error.
    n_iter_ : int
        The epochs.

    Examples
    --------
    >>> model = tm.estimators.MultiTaskLasso(alpha=1.25, fit_intercept=False)
    >>> model.fit(np.eye(2), [[3, 4], [1, 1]]).coef_.round(3).tolist()
    [[1.5, 0.0], [2.0, 0.0]]
    """

    alpha: float = 1.0
    _: KW_ONLY
    fit_intercept: bool = True
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None
    copy_X: bool = True
    selection: str = "cyclic"

    _ALGORITHMS = SELECTIONS

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.single_output = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to y, which has a column for each target. Returns the estimator."""
        X, y = self._samples(X, y, multi_output=True)
        if y.ndim == 1:
            raise ValueError("y must have a column for each target; for a vector, use Lasso")
        weights, count = weights_of(sample_weight, len(y)), y.shape[1]
        # `glm` weighs a group by the root of its size.
        lam = _checks.number("alpha", self.alpha) * weights.sum() / np.sqrt(count)
        pick: Any = 0 if count == 1 else slice(None)
        groups = None if count == 1 else "rows"
        problem = partial(problems.glm, lam=lam, family="gaussian", groups=groups)
        start = start_at(self._earlier(count, X.shape[1]), pick)
        with self._design(X) as design:
            fit = self._solve(problem, design, y[:, pick], weights, start, self._terms())
        self.coef_ = np.array(fit.x.T, precision_of(X), ndmin=2)
        self.intercept_ = np.full(count, fit.intercept, precision_of(X))
        if not self.fit_intercept:
            self.intercept_ = 0.0
        self.dual_gap_, self.n_iter_ = float(mean_gap(fit, weights)), fit.epochs
        return self
