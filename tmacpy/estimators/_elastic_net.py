"""The lasso and the elastic net."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import MultiOutputMixin
from sklearn.utils.metadata_routing import UNUSED

from tmacpy import _checks
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._linear_model import weights_of
from tmacpy.estimators._regressor import SparseRegressor, mean_gap

SELECTIONS: dict[str, tuple[str, ...]] = {"selection": ("cyclic", "random")}


@with_shared_parameters
@dataclass(eq=False, repr=False)
class ElasticNet(MultiOutputMixin, SparseRegressor):
    """Least squares with an ℓ1 and an ℓ2 penalty, as a scikit-learn estimator.

    For n samples it minimizes ‖y − X w‖² / (2 n) + alpha (l1_ratio ‖w‖₁ + (1 − l1_ratio) ‖w‖² / 2).

    Parameters
    ----------
    l1_ratio : float, default 0.5
        The fraction of the ℓ1 norm in the penalty, from 0 to 1.

    Attributes
    ----------
    coef_ : ndarray
        w; with several targets, a row for each.
    intercept_ : float or ndarray
        The intercept, for each target.
    dual_gap_ : float or ndarray
        A bound on the objective's error, for each target.
    n_iter_ : int or list
        The epochs, for each target.

    Examples
    --------
    >>> model = tm.estimators.ElasticNet(alpha=1).fit([[-1], [1]], [-2, 2])
    >>> model.coef_.round(3).tolist()
    [1.0]
    """

    alpha: float = 1.0
    _: KW_ONLY
    l1_ratio: float = 0.5
    fit_intercept: bool = True
    positive: bool = False
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None
    precompute: Any = False
    copy_X: bool = True
    selection: str = "cyclic"

    _ALGORITHMS = SELECTIONS
    __metadata_request__fit: ClassVar = {"check_input": UNUSED}

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fits the samples X to the targets y, one or several, and returns the estimator.

        `check_input` has no effect: the data are always checked.
        """
        X, y = self._samples(X, y, multi_output=True)
        weights, count = weights_of(sample_weight, len(y)), y.size // len(y)
        lam = _checks.number("alpha", self.alpha) * weights.sum()
        problem = self._least_squares(lam=lam, l1_ratio=self.l1_ratio)
        fits = self._fit_targets(X, y, weights, [problem] * count)
        pick: Any = 0 if count == 1 else slice(None)
        self.dual_gap_ = np.array([mean_gap(fit, weights) for fit in fits], self.coef_.dtype)[pick]
        self.n_iter_ = [fit.epochs for fit in fits][pick]
        return self


@with_shared_parameters
@dataclass(eq=False, repr=False)
class Lasso(ElasticNet):
    """Least squares with an ℓ1 penalty, as a scikit-learn estimator.

    For n samples it minimizes ‖y − X w‖² / (2 n) + alpha ‖w‖₁.

    Attributes
    ----------
    coef_ : ndarray
        w; with several targets, a row for each.
    intercept_ : float or ndarray
        The intercept, for each target.
    dual_gap_ : float or ndarray
        A bound on the objective's error, for each target.
    n_iter_ : int or list
        The epochs, for each target.

    Examples
    --------
    >>> model = tm.estimators.Lasso(alpha=0.5).fit([[-1], [1]], [-2, 2])
    >>> model.coef_.round(3).tolist()
    [1.5]
    """

    l1_ratio: float = field(default=1.0, init=False)
