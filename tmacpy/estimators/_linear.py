"""Linear models. Their parameters and objectives are scikit-learn's; `tol` is the relative gap."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from scipy.special import log_expit, log_softmax
from sklearn.base import ClassifierMixin, MultiOutputMixin, RegressorMixin
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, check_is_fitted

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Result
from tmacpy.drivers._jobs import run_jobs
from tmacpy.estimators._base import Solving
from tmacpy.linalg._design import Design
from tmacpy.problems._glm.one_vs_rest import NEVER, one_vs_rest, predictions
from tmacpy.problems._threads import at_most_threads

# Up to this many entries, solving to rounding level costs next to nothing. Equal problems then get
# equal coefficients, which scikit-learn's own checks ask for.
_TINY = 2000
_BAND = 2**17  # entries


class Linear(Solving):
    fit_intercept: bool
    warm_start: bool = False
    coef_: Vector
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

    def _solve(
        self,
        problem: Callable[..., Result],
        X: Design,
        y: Any,
        weights: Vector,
        x0: Any,
        options: dict[str, Any],
    ) -> Result:
        options = options | {
            "intercept": _checks.flag("fit_intercept", self.fit_intercept),
            "sample_weight": None if np.all(weights == 1) else weights,
        }
        result = problem(X, y, x0=x0, **options)
        self._warn_unless_converged(result)
        if result.status == "converged" and X.shape[0] * X.shape[1] <= _TINY and self.tol <= 1e-6:
            fine = problem(X, y, x0=result, **options | {"tol": 0, "max_epochs": 8})
            if fine.gap <= self.tol:
                return replace(fine, epochs=result.epochs)
        return result

    def _starts(self, count: int, width: int) -> Any:
        """An x0 for each of `count` fits."""
        if self.warm_start and hasattr(self, "coef_"):
            earlier = np.atleast_2d(self.coef_)
            if earlier.shape == (count, width):
                return earlier
            warn(
                f"warm_start has no effect: coef_ has the shape {earlier.shape}, but these data "
                f"need {(count, width)}"
            )
        return [None] * count

    def _scores(self, X: Any) -> Vector:
        check_is_fitted(self)
        with at_most_threads(self._threads()):
            X = self._checked(X, reset=False)
            if sp.issparse(X) or X.dtype == np.float64:
                return X @ self.coef_.T + self.intercept_
            # NumPy would convert all of X to float64 at once.
            bands = np.array_split(X, min(1 + X.size // _BAND, len(X)))
            return np.concatenate([band @ self.coef_.T for band in bands]) + self.intercept_


def _weights(sample_weight: Any, count: int) -> Vector:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(count, 1.0 if sample_weight is None else sample_weight)
    return _checks.sample_weight(sample_weight, count)


@dataclass(eq=False, repr=False)
class ElasticNet(MultiOutputMixin, RegressorMixin, Linear):
    """Least squares with an ℓ1 and an ℓ2 penalty, as a scikit-learn estimator.

    For n samples it minimizes ‖y − X w‖² / (2 n) + alpha (l1_ratio ‖w‖₁ + (1 − l1_ratio) ‖w‖² / 2).

    Parameters
    ----------
    alpha : float, default 1
        The weight of the penalty.
    l1_ratio : float, default 0.5
        The fraction of the ℓ1 norm in it, from 0 to 1.
    fit_intercept : bool, default True
        Whether to fit an unpenalized intercept.
    tol : float, default 1e-6
        The relative duality gap at which a fit stops.
    max_iter : int, optional
        The most epochs. By default there is no limit.
    warm_start : bool, default False
        Whether a fit starts from the coefficients of the last one.
    random_state : int or RandomState, optional
        Makes the fit repeatable, through the sync mode.
    n_jobs : int, optional
        Native threads; −1 for all cores. By default, as many as the work can keep busy.

    Attributes
    ----------
    coef_ : ndarray
        w; with several targets, a row for each.
    intercept_ : float or ndarray
        The intercept, for each target.
    dual_gap_ : float or ndarray
        A bound on the objective's error.
    n_iter_ : int
        The most epochs of any target.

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
    tol: float = 1e-6
    max_iter: int | None = None
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to the targets y, one or several, and returns the estimator."""
        X, y = self._checked(X, y, multi_output=True, y_numeric=True, ensure_all_finite=False)
        options = self._options()
        weights, targets = _weights(sample_weight, len(y)), y.reshape(len(y), -1).T
        lam = _checks.number("alpha", self.alpha) * weights.sum()
        problem = partial(problems.elastic_net, lam=lam, l1_ratio=self.l1_ratio)
        starts = self._starts(len(targets), X.shape[1])

        def fit_target(k: int, changes: Any) -> Result:
            return self._solve(problem, design, targets[k], weights, starts[k], options | changes)

        with self._design(X) as design:
            fits, _, interrupted = run_jobs(fit_target, range(len(targets)), options, design.work)
        if interrupted:
            raise KeyboardInterrupt
        pick = 0 if len(targets) == 1 else slice(None)
        self.coef_ = np.array([fit.x for fit in fits])[pick]
        self.intercept_ = np.array([fit.intercept for fit in fits])[0 if y.ndim == 1 else ...]
        self.dual_gap_ = np.array([fit.gap * fit.objective / weights.sum() for fit in fits])[pick]
        self.n_iter_ = max(1, *(fit.epochs for fit in fits))
        return self

    def predict(self, X: Any) -> Vector:
        """Returns X w + intercept."""
        return self._scores(X)


@dataclass(eq=False, repr=False)
class Lasso(ElasticNet):
    """Least squares with an ℓ1 penalty, as a scikit-learn estimator.

    For n samples it minimizes ‖y − X w‖² / (2 n) + alpha ‖w‖₁.

    Parameters
    ----------
    alpha : float, default 1
        The weight of the penalty.
    fit_intercept : bool, default True
        Whether to fit an unpenalized intercept.
    tol : float, default 1e-6
        The relative duality gap at which a fit stops.
    max_iter : int, optional
        The most epochs. By default there is no limit.
    warm_start : bool, default False
        Whether a fit starts from the coefficients of the last one.
    random_state : int or RandomState, optional
        Makes the fit repeatable, through the sync mode.
    n_jobs : int, optional
        Native threads; −1 for all cores. By default, as many as the work can keep busy.

    Attributes
    ----------
    coef_ : ndarray
        w; with several targets, a row for each.
    intercept_ : float or ndarray
        The intercept, for each target.
    dual_gap_ : float or ndarray
        A bound on the objective's error.
    n_iter_ : int
        The most epochs of any target.

    Examples
    --------
    >>> model = tm.estimators.Lasso(alpha=0.5).fit([[-1], [1]], [-2, 2])
    >>> model.coef_.round(3).tolist()
    [1.5]
    """

    l1_ratio: float = field(default=1.0, init=False)


class Classifier(ClassifierMixin, Linear):
    class_weight: Any

    def _problem(self) -> Callable[..., Result]:
        raise NotImplementedError

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fits the samples X to the labels y, and returns the estimator."""
        X, y = self._checked(X, y, ensure_all_finite=False)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        weights, count = _weights(sample_weight, len(y)), len(self.classes_)
        totals = np.bincount(codes, weights).astype(float)
        if np.count_nonzero(totals) < 2:
            found = "y has one class" if count == 1 else "sample_weight leaves one class"
            raise ValueError(f"a classifier needs two classes with weight, but {found}")
        by_class = self._class_weights(y, totals)
        has_weight = by_class * totals > 0
        if not has_weight.any():
            raise ValueError("class_weight leaves no class with a weight above 0")
        if has_one_class := np.count_nonzero(has_weight) == 1:
            warn(f"class_weight leaves only the class {self.classes_[has_weight][0]} with a weight")
        rows = [1] if count == 2 else list(range(count))  # the class of each row of coef_
        problem = self._problem()
        starts = dict(zip(rows, self._starts(len(rows), X.shape[1]), strict=True))
        if self.fit_intercept and has_one_class:
            assert_all_finite(X, input_name="X")
            self.coef_, self.n_iter_ = np.zeros((len(rows), X.shape[1])), 1
            self.intercept_ = np.where(has_weight[rows], -NEVER, NEVER)
            return self

        options = self._options()

        def fit_class(k: int, changes: Any) -> Result:
            own = weights * self._class_factors(by_class, codes, k)
            return self._solve(problem, design, codes == k, own, starts[k], options | changes)

        with self._design(X) as design:
            if count == 2:
                fit = fit_class(1, {})
            else:
                weightless = np.flatnonzero(~has_weight) if self.fit_intercept else ()
                fit = one_vs_rest(fit_class, self.classes_, weightless, options, design.nnz)
        self.coef_, self.intercept_ = np.array(fit.x.T, ndmin=2), np.array(fit.intercept, ndmin=1)
        self.n_iter_ = max(1, fit.epochs)
        return self

    def _class_weights(self, y: Any, totals: Vector) -> Vector:
        """`totals` has the sum of the sample weights of each class."""
        if isinstance(self.class_weight, str):
            _checks.choice("class_weight", self.class_weight, ("balanced",))
            return totals.mean() / np.where(totals > 0, totals, np.inf)
        by_class = compute_class_weight(self.class_weight, classes=self.classes_, y=y)
        for label, weight in zip(self.classes_, by_class, strict=True):
            _checks.number(f"the class_weight of {label}", weight)
        return by_class

    def _class_factors(self, by_class: Vector, codes: Any, label: int) -> Vector:
        """What `class_weight` makes of each sample, in the fit of `label` against the rest."""
        return by_class[codes]

    def decision_function(self, X: Any) -> Vector:
        """Returns X w + intercept. Of two classes, a positive score means the second."""
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> Any:
        """Returns the class of the highest score, for each sample."""
        return predictions(self.decision_function(X), self.classes_)


@dataclass(eq=False, repr=False)
class LogisticRegression(Classifier):
    """Logistic regression with an ℓ1 and an ℓ2 penalty, as a scikit-learn estimator.

    It minimizes C Σ log-loss + l1_ratio ‖w‖₁ + (1 − l1_ratio) ‖w‖² / 2, for each class against the
    rest.

    Parameters
    ----------
    penalty : {"elasticnet", "l1", "l2", None}, default "elasticnet"
        As in older releases of scikit-learn. Only "elasticnet" reads `l1_ratio`.
    C : float, default 1
        The weight of the loss. Infinity turns the penalty off.
    l1_ratio : float, default 0
        The fraction of the ℓ1 norm in the penalty, from 0 to 1.
    fit_intercept : bool, default True
        Whether to fit an unpenalized intercept.
    class_weight : dict or "balanced", optional
        A factor for the weights of each class's samples.
    tol : float, default 1e-6
        The relative duality gap at which a fit stops.
    max_iter : int, optional
        The most epochs. By default there is no limit.
    warm_start : bool, default False
        Whether a fit starts from the coefficients of the last one.
    random_state : int or RandomState, optional
        Makes the fit repeatable, through the sync mode.
    n_jobs : int, optional
        Native threads; −1 for all cores. By default, as many as the work can keep busy.

    Attributes
    ----------
    classes_ : ndarray
        The labels, in ascending order.
    coef_ : ndarray
        w, as one row; with more than two classes, a row for each.
    intercept_ : ndarray
        One for each row of `coef_`.
    n_iter_ : int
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
    l1_ratio: float = 0.0
    fit_intercept: bool = True
    class_weight: Any = None
    tol: float = 1e-6
    max_iter: int | None = None
    warm_start: bool = False
    random_state: Any = None
    n_jobs: int | None = None

    def _problem(self) -> Callable[..., Result]:
        if self.penalty is None:
            if self.C not in (1, np.inf) or self.l1_ratio:
                warn("C and l1_ratio have no effect with penalty=None")
            return partial(problems.l1_logistic, lam=0.0)
        if np.inf == self.C:
            if self.l1_ratio or self.penalty not in ("l2", "elasticnet"):
                warn("penalty and l1_ratio have no effect with C=inf")
            return partial(problems.l1_logistic, lam=0.0)
        ratios = {"l1": 1.0, "l2": 0.0, "elasticnet": self.l1_ratio}
        ratio = ratios[_checks.choice("penalty", self.penalty, ratios)]
        if self.l1_ratio and self.l1_ratio != ratio:
            warn(f"l1_ratio has no effect with penalty={self.penalty!r}; use 'elasticnet'")
        lam = 1 / _checks.number("C", self.C, positive=True)
        return partial(problems.elastic_net, lam=lam, l1_ratio=ratio, loss="logistic")

    def predict_proba(self, X: Any) -> Vector:
        """Returns the probabilities, with a row for each sample and a column for each class."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> Vector:
        """Returns the logarithm of `predict_proba`, without underflow."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return log_expit(np.c_[-scores, scores])
        return log_softmax(log_expit(scores), axis=1)


@dataclass(eq=False, repr=False)
class LinearSVC(Classifier):
    """A linear support vector machine, as a scikit-learn estimator.

    It minimizes C Σ loss + ‖w‖² / 2, or + ‖w‖₁, for each class against the rest. Unlike
    scikit-learn's, the intercept is not penalized.

    Parameters
    ----------
    penalty : {"l2", "l1"}, default "l2"
        "l1" needs the squared hinge.
    loss : {"squared_hinge", "hinge"}, default "squared_hinge"
        The hinge is max(0, 1 − y (w · x + intercept)), for labels ±1.
    C : float, default 1
        The weight of the loss.
    fit_intercept : bool, default True
        Whether to fit an unpenalized intercept.
    class_weight : dict or "balanced", optional
        A factor for the weights of each class's samples.
    tol : float, default 1e-6
        The relative duality gap at which a fit stops.
    max_iter : int, optional
        The most epochs. By default there is no limit.
    random_state : int or RandomState, optional
        Makes the fit repeatable, through the sync mode.
    n_jobs : int, optional
        Native threads; −1 for all cores. By default, as many as the work can keep busy.

    Attributes
    ----------
    classes_ : ndarray
        The labels, in ascending order.
    coef_ : ndarray
        w, as one row; with more than two classes, a row for each.
    intercept_ : ndarray
        One for each row of `coef_`.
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
    fit_intercept: bool = True
    class_weight: Any = None
    tol: float = 1e-6
    max_iter: int | None = None
    random_state: Any = None
    n_jobs: int | None = None

    def _class_factors(self, by_class: Vector, codes: Any, label: int) -> Vector:
        """As in LIBLINEAR: of more than two classes, the rest keep the weight 1."""
        if len(by_class) == 2:
            return by_class[codes]
        return np.where(codes == label, by_class[label], 1.0)

    def _problem(self) -> Callable[..., Result]:
        C = _checks.number("C", self.C, positive=True)
        sparse = _checks.choice("penalty", self.penalty, ("l1", "l2")) == "l1"
        if _checks.choice("loss", self.loss, ("hinge", "squared_hinge")) == "hinge":
            if sparse:
                raise ValueError("penalty='l1' needs loss='squared_hinge'")
            return partial(problems.svm, lam=C)
        if sparse:
            return partial(problems.elastic_net, lam=0.5 / C, l1_ratio=1.0, loss="squared-hinge")
        return partial(problems.l2_svm, lam=2 * C)
