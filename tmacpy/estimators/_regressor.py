"""What the least-squares estimators share."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import RegressorMixin

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy.drivers import Result
from tmacpy.drivers._jobs import run_jobs
from tmacpy.estimators._base import precision_of
from tmacpy.estimators._linear_model import Linear, Problem, start_at


class Regressor(RegressorMixin, Linear):
    positive: bool = False

    def _samples(self, X: Any, y: Any, multi_output: bool = False) -> tuple[Any, Any]:
        return self._checked(
            X, y, multi_output=multi_output, y_numeric=True, ensure_all_finite=False
        )

    def _least_squares(self, **terms: Any) -> Problem:
        """`elastic_net`, under the bound if there is one."""
        if _checks.flag("positive", self.positive):
            return partial(problems.glm, family="gaussian", bounds=(0, None), **terms)
        return partial(problems.elastic_net, **terms)

    def _fit_targets(
        self, X: Any, y: Any, weights: Vector, each: Sequence[Problem]
    ) -> list[Result]:
        """Solves one problem for each column of y, and sets `coef_` and `intercept_`."""
        terms, targets = self._terms(), y.reshape(len(y), -1).T
        earlier = self._earlier(len(targets), X.shape[1])

        def fit_target(k: int, changes: Any) -> Result:
            start = start_at(earlier, k)
            return self._solve(each[k], design, targets[k], weights, start, terms | changes)

        with self._design(X) as design:
            fits, _, interrupted = run_jobs(fit_target, range(len(targets)), terms, design.work)
        if interrupted:
            raise KeyboardInterrupt
        coef = np.array([fit.x for fit in fits], precision_of(X))
        intercept = np.array([fit.intercept for fit in fits], precision_of(X))
        self.coef_ = coef[0] if len(fits) == 1 else coef
        self.intercept_ = intercept[0] if y.ndim == 1 else intercept
        if not self.fit_intercept:
            self.intercept_ = 0.0
        return fits

    def predict(self, X: Any) -> Vector:
        """Returns X w + intercept."""
        return self._scores(X)


class SparseRegressor(Regressor):
    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix, with a row for each target."""
        return sp.csr_matrix(np.atleast_2d(self.coef_))


def mean_gap(fit: Result, weights: Vector) -> float:
    """The absolute gap of the objective whose loss is a mean."""
    return fit.gap * fit.objective / weights.sum()
