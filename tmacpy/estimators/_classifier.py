"""What the classifiers share: classes, their weights, and LIBLINEAR's intercept."""

from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import ClassifierMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, check_is_fitted

from tmacpy import _checks
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Result
from tmacpy.estimators._base import precision_of
from tmacpy.estimators._linear_model import Linear, Problem, start_at, weights_of
from tmacpy.linalg._design import Design
from tmacpy.problems._glm.one_vs_rest import NEVER, one_vs_rest, predictions


class Labeled(NamedTuple):
    """Checked samples."""

    X: Any
    """With a last, constant column where the intercept is penalized."""
    codes: Any
    """The place of each label in `classes_`."""
    weights: Vector
    by_class: Vector
    """What `class_weight` gives each class."""

    @property
    def has_weight(self) -> Any:
        """For each class."""
        return np.bincount(self.codes, self.weights) * self.by_class > 0

    @property
    def row_classes(self) -> list[int]:
        """The class of each row of `coef_`."""
        return [1] if len(self.by_class) == 2 else list(range(len(self.by_class)))


class Classifier(ClassifierMixin, Linear):
    """A fit gives `rows`: for each row of `coef_`, the coefficients and then the intercept."""

    class_weight: Any
    intercept_scaling: float | None

    def _constant(self) -> float | None:
        """The value of the feature whose coefficient stands in for the intercept, if any does."""
        if self.intercept_scaling is None or not self.fit_intercept:
            return None
        return _checks.number("intercept_scaling", self.intercept_scaling, positive=True)

    def _has_free_intercept(self) -> bool:
        return _checks.flag("fit_intercept", self.fit_intercept) and not self._constant()

    def _terms(self) -> dict[str, Any]:
        terms = super()._terms()
        if not self._constant():
            return terms
        if self.standardize:
            raise ValueError("standardize needs an unpenalized intercept: intercept_scaling=None")
        if self.penalty_weight is not None:
            given = _checks.weights("penalty_weight", self.penalty_weight, self.n_features_in_)
            terms["penalty_weight"] = np.append(given, 1)
        return terms | {"intercept": False}

    def _labeled(self, X: Any, y: Any, sample_weight: Any) -> Labeled:
        """Also sets `classes_`."""
        X, y = self._checked(X, y, ensure_all_finite=False)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights = weights_of(sample_weight, len(y))
        totals = np.bincount(codes, weights).astype(float)
        if len(totals) == 1:
            raise ValueError("a classifier needs two classes, but y has one class")
        if constant := self._constant():
            column = np.full((len(y), 1), constant, precision_of(X))
            X = (
                sp.hstack([X, column], format=X.format)
                if sp.issparse(X)
                else np.hstack([X, column])
            )
        data = Labeled(X, codes, weights, self._class_weights(y, totals))
        kept = self.classes_[data.has_weight]
        if not len(kept):
            raise ValueError("class_weight leaves no class with a weight above 0")
        if len(kept) == 1:
            assert_all_finite(X, input_name="X")
            cause = "class_weight" if np.count_nonzero(totals) > 1 else "sample_weight"
            warn(f"{cause} leaves only the class {kept[0]} with a weight")
        return data

    def _class_weights(self, y: Any, totals: Vector) -> Vector:
        """`totals` has the sum of the sample weights of each class."""
        if isinstance(self.class_weight, str):
            _checks.choice("class_weight", self.class_weight, ("balanced",))
            return totals.mean() / np.where(totals > 0, totals, np.inf)
        by_class = compute_class_weight(self.class_weight, classes=self.classes_, y=y)
        for label, weight in zip(self.classes_, by_class, strict=True):
            _checks.number(f"the class_weight of {label}", weight)
        return by_class

    def _class_factors(self, data: Labeled, label: int) -> Vector:
        """What `class_weight` makes of each sample, in the fit of `label` against the rest."""
        return data.by_class[data.codes]

    def _lone_class(self, data: Labeled) -> Vector | None:
        """The rows where one class has all the weight, and a free intercept leaves no loss."""
        if np.count_nonzero(data.has_weight) > 1 or not self._has_free_intercept():
            return None
        rows = np.zeros((len(data.row_classes), data.X.shape[1] + 1))
        rows[:, -1] = np.where(data.has_weight[data.row_classes], -NEVER, NEVER)
        return rows

    def _against_the_rest(
        self, problem: Problem, design: Design, data: Labeled, earlier: Vector | None
    ) -> tuple[Vector, int]:
        """The rows, and the most epochs of any class."""
        if (rows := self._lone_class(data)) is not None:
            return rows, 0
        terms, is_binary = self._terms(), len(self.classes_) == 2

        def fit_class(k: int, changes: Any) -> Result:
            weights = data.weights * self._class_factors(data, k)
            start = start_at(earlier, 0 if is_binary else k)
            return self._solve(problem, design, data.codes == k, weights, start, terms | changes)

        if is_binary:
            fit = fit_class(1, {})
        else:
            weightless = np.flatnonzero(~data.has_weight) if terms["intercept"] else ()
            fit = one_vs_rest(fit_class, self.classes_, weightless, terms, design.nnz)
        return rows_of(fit), fit.epochs

    def _earlier_rows(self, data: Labeled) -> Vector | None:
        rows = self._earlier(len(data.row_classes), self.n_features_in_)
        if rows is None or not (constant := self._constant()):
            return rows
        return np.column_stack([rows[:, :-1], rows[:, -1] / constant, np.zeros(len(rows))])

    def _without_constant(self, rows: Vector) -> Vector:
        """The same models for the features of the user's X."""
        if not (constant := self._constant()):
            return rows
        return np.concatenate([rows[..., :-2], constant * rows[..., -2:-1]], axis=-1)

    def _keep(self, rows: Vector, dtype: Any = np.float64) -> None:
        rows = self._without_constant(rows)
        self.coef_, self.intercept_ = rows[:, :-1].astype(dtype), rows[:, -1].astype(dtype)

    def decision_function(self, X: Any) -> Vector:
        """Returns X w + intercept. Of two classes, a positive score means the second."""
        scores = self._scores(X)
        return scores[:, 0] if scores.ndim == 2 and scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Any:
        """Returns the class of the highest score, for each sample."""
        return predictions(self.decision_function(X), self.classes_)

    def sparsify(self) -> Self:
        """Stores `coef_` as a sparse matrix, and returns the estimator."""
        check_is_fitted(self)
        self.coef_ = sp.csr_matrix(self.coef_)
        return self

    def densify(self) -> Self:
        """Stores `coef_` as an array again, and returns the estimator."""
        check_is_fitted(self)
        if sp.issparse(self.coef_):
            self.coef_ = self.coef_.toarray()
        return self


def rows_of(fit: Result) -> Vector:
    coef = np.atleast_2d(fit.x.T)
    return np.column_stack([coef, np.broadcast_to(fit.intercept, len(coef))])
