"""Poisson regression."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.metrics import d2_tweedie_score

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._linear_model import weights_of
from tmacpy.estimators._regressor import Regressor


@with_shared_parameters
@dataclass(eq=False, repr=False, kw_only=True)
class PoissonRegressor(Regressor):
    """A log-linear model of counts or rates with an ℓ2 penalty, as a scikit-learn estimator.

    It minimizes half the mean Poisson deviance of exp(X w + intercept), plus alpha ‖w‖² / 2.

    Attributes
    ----------
    coef_ : ndarray
        w.
    intercept_ : float
        The intercept.
    n_iter_ : int
        The epochs.

    Examples
    --------
    >>> model = tm.estimators.PoissonRegressor(alpha=0).fit([[0], [1], [2]], [1, 2, 4])
    >>> model.predict([[3]]).round(2).tolist()
    [8.0]
    """

    alpha: float = 1.0
    fit_intercept: bool = True
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None
    verbose: int = 0
    solver: str = "lbfgs"

    _ALGORITHMS: ClassVar = {"solver": ("lbfgs", "newton-cholesky")}

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to the targets y >= 0, and returns the estimator."""
        X, y = self._samples(X, y)
        _checks.entries("y", y, y >= 0, "at least 0")
        weights = weights_of(sample_weight, len(y))
        lam = _checks.number("alpha", self.alpha) * weights.sum()
        problem = partial(problems.glm, lam=lam, family="poisson", l1_ratio=0.0)
        self.n_iter_ = self._fit_targets(X, y, weights, [problem])[0].epochs
        return self

    def predict(self, X: Any) -> Vector:
        """Returns the means, exp(X w + intercept)."""
        return np.exp(self._scores(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Returns D², the part of the deviance that the model explains."""
        return d2_tweedie_score(y, self.predict(X), sample_weight=sample_weight, power=1)
