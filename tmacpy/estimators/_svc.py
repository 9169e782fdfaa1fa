"""The linear support vector machine."""

from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy.estimators._classifier import Classifier, Labeled
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._linear_model import Problem


@with_shared_parameters
@dataclass(eq=False, repr=False)
class LinearSVC(Classifier):
    """A linear support vector machine, as a scikit-learn estimator.

    It minimizes C Σ loss + ‖w‖² / 2, or + ‖w‖₁, for each class against the rest.

    Parameters
    ----------
    penalty : {"l2", "l1"}, default "l2"
        "l1" needs the squared hinge.
    loss : {"squared_hinge", "hinge"}, default "squared_hinge"
        The hinge is max(0, 1 − y (w · x + intercept)), for labels ±1.
    multi_class : {"ovr"}, default "ovr"
        Each class against the rest. "crammer_singer" is refused.
    intercept_scaling : float, optional
        The intercept is penalized as the coefficient of a constant feature of this value. By
        default it is not penalized, while scikit-learn's default is 1.

    Attributes
    ----------
    classes_ : ndarray
        The labels, in ascending order.
    coef_ : ndarray
        w, as one row; with more than two classes, a row for each.
    intercept_ : ndarray or float
        One for each row of `coef_`; without `fit_intercept`, 0.
    n_iter_ : int
        The most epochs of any class.

    Examples
    --------
    >>> X, y = [[-2], [-1], [1], [2]], ["no", "no", "yes", "yes"]
    >>> tm.estimators.LinearSVC().fit(X, y).predict([[-3], [3]]).tolist()
    ['no', 'yes']
    """

    penalty: str = "l2"
    loss: str = "squared_hinge"
    _: KW_ONLY
    C: float = 1.0
    multi_class: str = "ovr"
    fit_intercept: bool = True
    intercept_scaling: float | None = None
    class_weight: Any = None
    penalty_weight: Any = None
    standardize: bool = False
    tol: float = 1e-6
    max_iter: int | None = None
    random_state: Any = None
    n_jobs: int | None = None
    verbose: int = 0
    dual: bool | str = "auto"

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to the labels y, and returns the estimator."""
        data, problem = self._labeled(X, y, sample_weight), self._problem()
        with self._design(data.X) as design:
            rows, self.n_iter_ = self._against_the_rest(problem, design, data, None)
        self._keep(rows)
        if not self.fit_intercept:
            self.intercept_ = 0.0
        return self

    def _class_factors(self, data: Labeled, label: int) -> Vector:
        """As in LIBLINEAR: of more than two classes, the rest keep the weight 1."""
        if len(data.by_class) == 2:
            return data.by_class[data.codes]
        return np.where(data.codes == label, data.by_class[label], 1.0)

    def _problem(self) -> Problem:
        if self.multi_class == "crammer_singer":
            raise ValueError(
                "multi_class='crammer_singer' is not supported; use 'ovr', or for a joint model of "
                "all classes LogisticRegression(multi_class='multinomial')"
            )
        _checks.choice("multi_class", self.multi_class, ("ovr",))
        C = _checks.number("C", self.C, positive=True)
        sparse = _checks.choice("penalty", self.penalty, ("l1", "l2")) == "l1"
        if _checks.choice("loss", self.loss, ("hinge", "squared_hinge")) == "hinge":
            if sparse:
                raise ValueError("penalty='l1' needs loss='squared_hinge'")
            return partial(problems.svm, lam=C)
        if sparse:
            return partial(problems.elastic_net, lam=0.5 / C, l1_ratio=1.0, loss="squared-hinge")
        return partial(problems.l2_svm, lam=2 * C)
