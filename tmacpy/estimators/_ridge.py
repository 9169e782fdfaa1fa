"""Ridge regression."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import MultiOutputMixin

from tmacpy import _checks
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._linear_model import weights_of
from tmacpy.estimators._regressor import Regressor


@with_shared_parameters
@dataclass(eq=False, repr=False)
class Ridge(MultiOutputMixin, Regressor):
    """Least squares with an ℓ2 penalty, as a scikit-learn estimator.

    It minimizes ‖y − X w‖² + alpha ‖w‖².

    Parameters
    ----------
    alpha : float or array_like, default 1
        The weight of the penalty, or one for each target.
    tol : float, default 1e-10
        The relative duality gap at which a fit stops. It is small, since scikit-learn's fit of
        dense data is direct.

    Attributes
    ----------
    coef_ : ndarray
        w; with several targets, a row for each.
    intercept_ : float or ndarray
        The intercept, for each target.
    n_iter_ : ndarray
        The epochs, for each target.
    solver_ : str
        The plan that ran.

    Examples
    --------
    >>> tm.estimators.Ridge(alpha=2).fit([[-1], [1]], [-2, 2]).coef_.round(3).tolist()
    [1.0]
    """

    alpha: Any = 1.0
    _: KW_ONLY
    fit_intercept: bool = True
    positive: bool = False
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-10
    max_iter: int | None = None
    random_state: Any = None
    n_jobs: int | None = None
    solver: str = "auto"
    copy_X: bool = True

    _ALGORITHMS: ClassVar = {
        "solver": ("auto", "svd", "cholesky", "lsqr", "sparse_cg", "sag", "saga", "lbfgs")
    }

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to the targets y, one or several, and returns the estimator."""
        X, y = self._samples(X, y, multi_output=True)
        alphas, count = np.ravel(self.alpha).tolist(), y.size // len(y)
        if len(alphas) not in (1, count):
            raise ValueError(f"alpha has {len(alphas)} entries, but y has {count} targets")
        each = [
            self._least_squares(lam=_checks.number("alpha", alpha), l1_ratio=0.0)
            for alpha in alphas * (count // len(alphas))
        ]
        fits = self._fit_targets(X, y, weights_of(sample_weight, len(y)), each)
        self.n_iter_ = np.array([fit.epochs for fit in fits], np.int32)
        self.solver_ = getattr(fits[0].plan, "name", "auto")
        return self
