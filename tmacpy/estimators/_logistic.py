"""Logistic regression: of two classes, of each against the rest, or multinomial."""

from dataclasses import KW_ONLY, dataclass
from functools import cache, partial
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import log_expit, log_softmax

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Result
from tmacpy.estimators._base import fraction, precision_of
from tmacpy.estimators._classifier import Classifier, Labeled, rows_of
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._linear_model import Problem, start_at
from tmacpy.linalg._design import Design
from tmacpy.problems._glm.one_vs_rest import NEVER

# None where the penalty leaves the ratio to `l1_ratio`. "deprecated" is scikit-learn's default.
RATIOS = {"l1": 1.0, "l2": 0.0, "elasticnet": None, "deprecated": None}


class Logistic(Classifier):
    """What `LogisticRegression` shares with its cross-validation."""

    solver: str
    multi_class: str | None
    _ALGORITHMS: ClassVar = {
        "solver": ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")
    }

    @property
    def _is_multinomial(self) -> bool:
        is_chosen = self.multi_class == "auto" and self.solver != "liblinear"
        return len(self.classes_) > 2 and (self.multi_class == "multinomial" or is_chosen)

    def _constant(self) -> float | None:
        return super()._constant() if self.solver == "liblinear" else None

    def _labeled(self, X: Any, y: Any, sample_weight: Any) -> Labeled:
        data = super()._labeled(X, y, sample_weight)
        if self.intercept_scaling not in (None, 1) and self.solver != "liblinear":
            warn("intercept_scaling has no effect without solver='liblinear', as in scikit-learn")
        if self.multi_class is not None:
            _checks.choice("multi_class", self.multi_class, ("ovr", "multinomial", "auto"))
        elif len(self.classes_) > 2:
            _say_that_the_default_differs()
        return data

    def _problem(self, l1_ratio: float) -> Problem:
        if self._is_multinomial:
            return partial(problems.glm, family="multinomial", l1_ratio=l1_ratio)
        return partial(problems.elastic_net, loss="logistic", l1_ratio=l1_ratio)

    def _fit_rows(
        self, design: Design, data: Labeled, lam: float, l1_ratio: float, earlier: Vector | None
    ) -> tuple[Vector, int]:
        """The rows, and the epochs."""
        problem = partial(self._problem(l1_ratio), lam=lam)
        if not self._is_multinomial or self._lone_class(data) is not None:
            return self._against_the_rest(problem, design, data, earlier)
        fitted, codes = self._fitted_classes(data)
        weights = data.weights * data.by_class[data.codes]
        start = None if earlier is None else start_at(earlier[fitted])
        fit = self._solve(problem, design, codes, weights, start, self._terms())
        return self._multinomial_rows(fit, fitted, lam * l1_ratio), fit.epochs

    def _fitted_classes(self, data: Labeled) -> tuple[Any, Any]:
        """A mask of the classes, and labels among those for all samples.

        A free intercept would go to −∞ for a class without weight, so that one is left out.
        """
        fitted = data.has_weight | (not self._has_free_intercept())
        return fitted, np.where(fitted[data.codes], data.codes, fitted.argmax())

    def _multinomial_rows(self, fit: Result, fitted: Any, l1: float) -> Vector:
        """A shift of all classes leaves the loss as it is. Without an ℓ1 term, they sum to 0."""
        found = rows_of(fit)
        is_smooth = np.full(found.shape[1], not l1)
        if self.penalty_weight is not None:
            is_smooth[: self.n_features_in_] |= np.ravel(self.penalty_weight) == 0
        is_smooth[-1] = True
        found[:, is_smooth] -= found[:, is_smooth].mean(axis=0)
        rows = np.zeros((len(fitted), found.shape[1]))
        rows[fitted], rows[~fitted, -1] = found, NEVER
        return rows

    def predict_proba(self, X: Any) -> Vector:
        """Returns the probabilities, with a row for each sample and a column for each class."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> Vector:
        """Returns the logarithm of `predict_proba`, without underflow."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return log_expit(np.c_[-scores, scores])
        return log_softmax(scores if self._is_multinomial else log_expit(scores), axis=1)


@cache
def _say_that_the_default_differs() -> None:
    """Once in a process. Python's own filter would repeat it for each fit of a grid search."""
    warn(
        "LogisticRegression fits each class against the rest, while scikit-learn fits a "
        "multinomial model. Give multi_class='multinomial' for that, or 'ovr' to keep this"
    )


@with_shared_parameters
@dataclass(eq=False, repr=False)
class LogisticRegression(Logistic):
    """Logistic regression with an ℓ1 and an ℓ2 penalty, as a scikit-learn estimator.

    It minimizes C Σ log-loss + l1_ratio ‖w‖₁ + (1 − l1_ratio) ‖w‖² / 2.

    Parameters
    ----------
    penalty : {"elasticnet", "l1", "l2", None}, default "elasticnet"
        As in older releases of scikit-learn. Only "elasticnet" reads `l1_ratio`.
    C : float, default 1
        The weight of the loss. Infinity turns the penalty off.
    l1_ratio : float, default 0
        The fraction of the ℓ1 norm in the penalty, from 0 to 1.
    multi_class : {"ovr", "multinomial", "auto"}, optional
        For more than two classes. By default each goes against the rest, as with "ovr", and the
        first such fit warns that scikit-learn's is multinomial. "auto" is multinomial, except
        with solver="liblinear".

    Attributes
    ----------
    classes_ : ndarray
        The labels, in ascending order.
    coef_ : ndarray
        w, as one row; with more than two classes, a row for each.
    intercept_ : ndarray
        One for each row of `coef_`.
    n_iter_ : ndarray, shape (1,)
        The most epochs of any class.

    Examples
    --------
    >>> X, y = [[-2], [-1], [1], [2]], ["no", "no", "yes", "yes"]
    >>> tm.estimators.LogisticRegression().fit(X, y).predict_proba([[0]]).round(2).tolist()
    [[0.5, 0.5]]
    """

    penalty: str | None = "elasticnet"
    _: KW_ONLY
    C: float = 1.0
    l1_ratio: float | None = 0.0
    multi_class: str | None = None
    fit_intercept: bool = True
    intercept_scaling: float | None = None
    class_weight: Any = None
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None
    verbose: int = 0
    solver: str = "lbfgs"
    dual: bool = False

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to the labels y, and returns the estimator."""
        data, (lam, l1_ratio) = self._labeled(X, y, sample_weight), self._penalty()
        with self._design(data.X) as design:
            rows, epochs = self._fit_rows(design, data, lam, l1_ratio, self._earlier_rows(data))
        is_liblinear = self.solver == "liblinear"  # whose attributes have other types
        self._keep(rows, np.float64 if is_liblinear else precision_of(data.X))
        if is_liblinear and not self.fit_intercept:
            self.intercept_ = 0.0
        self.n_iter_ = np.array([epochs], np.int32)
        return self

    def _penalty(self) -> tuple[float, float]:
        """Its weight, and the fraction of the ℓ1 norm."""
        if self.penalty is None:
            if self.C not in (1, np.inf) or self.l1_ratio:
                warn("C and l1_ratio have no effect with penalty=None")
            return 0.0, 1.0
        if np.inf == self.C:
            if self.l1_ratio or self.penalty not in ("l2", "elasticnet", "deprecated"):
                warn("penalty and l1_ratio have no effect with C=inf")
            return 0.0, 1.0
        ratio = RATIOS[_checks.choice("penalty", self.penalty, RATIOS)]
        if ratio is None:
            ratio = 0.0 if self.l1_ratio is None else fraction("l1_ratio", self.l1_ratio)
        elif self.l1_ratio and self.l1_ratio != ratio:
            warn(f"l1_ratio has no effect with penalty={self.penalty!r}; use 'elasticnet'")
        return 1 / _checks.number("C", self.C, positive=True), ratio
