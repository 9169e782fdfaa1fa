"""What the linear estimators share: one solve, warm starts, and scores."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import nan
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.validation import assert_all_finite, check_is_fitted

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Progress, Result
from tmacpy.estimators._base import Solving
from tmacpy.linalg._design import Design
from tmacpy.problems._glm.one_vs_rest import NEVER
from tmacpy.problems._threads import at_most_threads

Problem = Callable[..., Result]

# Up to this many entries, solving to rounding level costs next to nothing. Equal problems then get
# equal coefficients, which scikit-learn's own checks ask for.
_TINY = 2000
_BAND = 2**17  # entries


class Linear(Solving):
    fit_intercept: bool
    warm_start: bool = False
    penalty_weight: Any
    standardize: bool
    coef_: Any
    intercept_: Any

    @contextmanager
    def _design(self, X: Any) -> Iterator[Design]:
        """A fit checks X as it first reads it. For NaN or infinity, the error is scikit-learn's."""
        try:
            with at_most_threads(self._threads()):
                yield Design(X)
        except ValueError:
            assert_all_finite(X, estimator_name=type(self).__name__, input_name="X")
            raise

    def _terms(self) -> dict[str, Any]:
        """The keywords that all linear problems take, and the options of their solves."""
        return self._options() | {
            "intercept": _checks.flag("fit_intercept", self.fit_intercept),
            "standardize": _checks.flag("standardize", self.standardize),
            "penalty_weight": self.penalty_weight,
        }

    def _solve(
        self, problem: Problem, X: Design, y: Any, weights: Vector, x0: Any, terms: dict[str, Any]
    ) -> Result:
        terms = terms | {"sample_weight": unless_ones(weights)}
        result = problem(X, y, x0=x0, **terms)
        self._warn_unless_converged(result)
        if result.status == "converged" and X.shape[0] * X.shape[1] <= _TINY and self.tol <= 1e-6:
            finer = {"tol": 0, "max_epochs": 8, "progress": False}
            fine = problem(X, y, x0=result, **terms | finer)
            if fine.status == "interrupted":
                raise KeyboardInterrupt
            if fine.gap <= self.tol:
                return replace(fine, epochs=result.epochs)
        return result

    def _earlier(self, count: int, width: int) -> Vector | None:
        """For a warm start: `count` rows of `width` coefficients and an intercept."""
        if not (self.warm_start and hasattr(self, "coef_")):
            return None
        coef = np.atleast_2d(self.coef_.toarray() if sp.issparse(self.coef_) else self.coef_)
        if coef.shape != (count, width):
            warn(
                f"warm_start has no effect: coef_ has the shape {coef.shape}, but these data "
                f"need {(count, width)}"
            )
            return None
        intercept = np.broadcast_to(getattr(self, "intercept_", 0.0), count)
        is_kept = (np.abs(intercept) < -NEVER / 2) & bool(self.fit_intercept)
        return np.column_stack([coef, np.where(is_kept, intercept, 0)]).astype(float)

    def _scores(self, X: Any) -> Vector:
        check_is_fitted(self)
        with at_most_threads(self._threads()):
            X, coef = self._checked(X, reset=False), self.coef_
            coef = coef.T if sp.issparse(coef) else np.transpose(coef)
            if sp.issparse(X) or X.dtype == np.result_type(X.dtype, coef.dtype):
                scores = X @ coef
            else:  # NumPy would convert all of X at once
                bands = np.array_split(X, min(1 + X.size // _BAND, len(X)))
                scores = np.concatenate([band @ coef for band in bands])
            return (scores.toarray() if sp.issparse(scores) else scores) + self.intercept_


def start_at(rows: Vector | None, pick: int | slice = slice(None)) -> Progress | None:
    """An x0 from a row of coefficients and an intercept, or from several of one fit."""
    if rows is None:
        return None
    point: Any = {"x": rows[pick, :-1].T, "intercept": rows[pick, -1]}
    return Progress(**point, objective=nan, gap=nan, residual=nan, nonzeros=0, epochs=0, seconds=0)


def weights_of(sample_weight: Any, count: int) -> Vector:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(count, 1.0 if sample_weight is None else sample_weight)
    return _checks.sample_weight(sample_weight, count)


def unless_ones(weights: Vector) -> Vector | None:
    return None if np.all(weights == 1) else weights
