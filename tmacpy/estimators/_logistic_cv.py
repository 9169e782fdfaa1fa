"""Logistic regression, with C chosen by cross-validation along paths."""

import copy
import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.metrics import get_scorer
from sklearn.utils import _safe_indexing
from sklearn.utils.metadata_routing import MethodMapping

from tmacpy import _checks, problems
from tmacpy._checks import Vector
from tmacpy._warnings import warn
from tmacpy.drivers import Status
from tmacpy.estimators._base import fraction
from tmacpy.estimators._classifier import Labeled, rows_of
from tmacpy.estimators._docstrings import with_shared_parameters
from tmacpy.estimators._linear_model import unless_ones
from tmacpy.estimators._logistic import RATIOS, Logistic, LogisticRegression
from tmacpy.estimators._splits import Split, on_each_split, routed, router_of, splits_of
from tmacpy.linalg._design import Design
from tmacpy.problems._glm.parametric import bind
from tmacpy.problems._glm.paths import stretches_of, walk

_FOLDS = 5


@with_shared_parameters
@dataclass(eq=False, repr=False, kw_only=True)
class LogisticRegressionCV(Logistic):
    """`LogisticRegression` with the C and l1_ratio of the best held-out score.

    Each split follows a path for each l1_ratio. One pair is chosen for all classes.

    Parameters
    ----------
    Cs : int or array_like, default 10
        Their values; or how many, on a log scale from 1e-4 to 1e4.
    l1_ratios : array_like, optional
        The fractions of the ℓ1 norm to try, from 0 to 1. By default the penalty is ℓ2.
    penalty : {"elasticnet", "l1", "l2"}, default "elasticnet"
        As in older releases of scikit-learn. Only "elasticnet" reads `l1_ratios`.
    cv : int, splitter or iterable, optional
        The number of stratified folds; a splitter of scikit-learn; or pairs (train, test). By
        default there are 5 folds, or fewer if no class has 5 samples.
    scoring : str or callable, optional
        A scorer of scikit-learn, or `scoring(estimator, X, y)`. By default it is the accuracy.
        `score` uses it too.
    refit : bool, default True
        Whether all samples are fitted with the best pair. Otherwise each split's best fit is
        taken, and they are averaged.
    multi_class : {"multinomial", "ovr", "auto"}, default "auto"
        For more than two classes. "auto" is multinomial, except with solver="liblinear".
    use_legacy_attributes : bool, default True
        Whether the attributes are laid out as in scikit-learn up to 1.9: `scores_` and
        `coefs_paths_` are dictionaries by class, whose values have the axes (splits, Cs, ratios),
        the last only with `l1_ratios`; and `C_` and `l1_ratio_` are repeated for each class.

    Attributes
    ----------
    C_, l1_ratio_ : float
        The best pair.
    Cs_, l1_ratios_ : ndarray
        Those that were tried.
    scores_, n_iter_ : ndarray, shape (splits, ratios, Cs)
        The held-out scores, and the epochs.
    coefs_paths_ : ndarray, shape (splits, ratios, Cs, rows of coef_, features)
        The coefficients. An intercept comes as one more feature.
    classes_, coef_, intercept_ : ndarray
        As in `LogisticRegression`.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((50, 2))
    >>> model = tm.estimators.LogisticRegressionCV(Cs=[0.01, 100], scoring="neg_log_loss")
    >>> model.fit(X, X[:, 0] > 0).C_.tolist()
    [100.0]
    """

    Cs: Any = 10
    l1_ratios: Any = None
    penalty: str = "elasticnet"
    cv: Any = None
    scoring: Any = None
    refit: bool = True
    multi_class: str = "auto"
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
    use_legacy_attributes: bool | str = True
    solver: str = "lbfgs"
    dual: bool = False

    def get_metadata_routing(self) -> Any:
        """Returns the router that hands `cv` and `scoring` the metadata that they request."""
        to_score = MethodMapping()
        for caller in "fit", "score":
            to_score.add(caller=caller, callee="score")
        return router_of(self).add(scorer=self._scorer(), method_mapping=to_score)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Chooses the penalty, fits X to y, and returns the estimator.

        `params` has `groups` for `cv`, or with metadata routing what `cv` and `scoring` request.
        """
        data = self._labeled(X, y, sample_weight)
        metadata = routed(self, "fit", None if sample_weight is None else data.weights, params)
        Cs, ratios = self._grid(), self._ratios()
        refit, terms = _checks.flag("refit", self.refit), self._terms()
        labels = self.classes_[data.codes]
        # Stratified folds need one class that reaches them all.
        cv = min(_FOLDS, max(2, np.bincount(data.codes).max())) if self.cv is None else self.cv
        splits = splits_of(cv, data.X, labels, metadata.splitter, data.weights, stratify=True)
        with self._design(data.X) as design:
            job = partial(self._try_split, design, data, Cs, ratios, terms)
            found = on_each_split(job, splits, terms, design.work)
            paths, epochs = map(np.array, zip(*found, strict=True))
            score_split = partial(self._held_out_scores, data, Cs, ratios, metadata.scorer)
            scores = np.array(list(map(score_split, splits, paths)))
            if refit:
                i, j = _best(scores.sum(axis=0))
                C, ratio = Cs[j], ratios[i]
                rows, _ = self._fit_rows(design, data, 1 / C, ratio, None)
            else:
                i, j = np.transpose([_best(own) for own in scores])
                C, ratio = Cs[j].mean(), ratios[i].mean()
                rows = paths[range(len(splits)), i, j].mean(axis=0)
        self._keep(rows)
        paths = self._without_constant(paths)
        self.coefs_paths_: Any = paths if self.fit_intercept else paths[..., :-1]
        self.scores_: Any = scores
        self.C_: Any = float(C)
        self.l1_ratio_: Any = float(ratio)
        self.Cs_, self.n_iter_ = Cs, epochs
        self.l1_ratios_ = ratios if self._lists_ratios() else np.array([None])
        if self.use_legacy_attributes:
            self._lay_out_by_class(self.classes_[data.row_classes])
        return self

    def score(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> float:
        """Returns the score that `scoring` names. `params` is metadata for it."""
        return self._scorer()(self, X, y, **routed(self, "score", sample_weight, params).scorer)

    # scikit-learn's defaults of `scoring` and `l1_ratios` are "warn", which acts as None.
    def _scorer(self) -> Any:
        return get_scorer("accuracy" if self.scoring in (None, "warn") else self.scoring)

    def _lists_ratios(self) -> bool:
        is_default = isinstance(self.l1_ratios, str) and self.l1_ratios == "warn"
        return not (self.l1_ratios is None or is_default)

    def _ratios(self) -> Vector:
        fixed = RATIOS[_checks.choice("penalty", self.penalty, RATIOS)]
        if not self._lists_ratios():
            return np.array([fixed or 0.0])
        ratios = [fraction("l1_ratios", each) for each in np.ravel(self.l1_ratios).tolist()]
        _checks.integer("the number of l1_ratios", len(ratios), 1)
        if fixed is not None and ratios != [fixed]:
            warn(f"l1_ratios has no effect with penalty={self.penalty!r}; use 'elasticnet'")
        return np.array(ratios if fixed is None else [fixed])

    def _grid(self) -> Vector:
        if not np.ndim(self.Cs):
            return np.logspace(-4, 4, _checks.integer("Cs", self.Cs, 1))
        Cs = _checks.weights("Cs", self.Cs)
        _checks.integer("the number of Cs", len(Cs), 1)
        _checks.entries("Cs", Cs, Cs > 0, "above 0")
        return Cs

    def _try_split(
        self,
        design: Design,
        data: Labeled,
        Cs: Vector,
        ratios: Vector,
        terms: dict[str, Any],
        split: Split,
        changes: Any,
    ) -> tuple[tuple[Vector, Any], list[Status]]:
        """The rows and the epochs, by ratio and C."""
        data = data._replace(weights=data.weights * split.counts)
        rows = np.zeros((len(ratios), len(Cs), len(data.row_classes), design.shape[1] + 1))
        epochs, statuses = np.zeros(rows.shape[:2], np.int32), []
        if (lone := self._lone_class(data)) is not None:
            return (rows + lone, epochs), []
        fitted, codes = self._fitted_classes(data) if self._is_multinomial else (None, data.codes)
        weights = unless_ones(data.weights * data.by_class[data.codes])
        terms = terms | changes | {"sample_weight": weights}
        order = np.argsort(Cs)  # a path starts at the strongest penalty
        lams = 1 / Cs[order]
        for i, ratio in enumerate(ratios):
            with bind(problems.path, self._problem(ratio), design, codes, terms) as problem:
                fits = walk(problem, lams, stretches_of(problem, lams))
                for j, fit in zip(order, fits, strict=False):
                    if self._is_multinomial:
                        rows[i, j] = self._multinomial_rows(fit, fitted, ratio / Cs[j])
                    else:
                        rows[i, j] = rows_of(fit)
                    epochs[i, j] = fit.epochs
                    statuses.append(fit.status)
            if Status.INTERRUPTED in statuses:
                break
        return (rows, epochs), statuses

    def _held_out_scores(
        self,
        data: Labeled,
        Cs: Vector,
        ratios: Vector,
        metadata: dict[str, Any],
        split: Split,
        paths: Vector,
    ) -> Vector:
        """By ratio and C. The scorer gets each fit as a `LogisticRegression`."""
        shared = [name for name in LogisticRegression().get_params() if hasattr(self, name)]
        model = LogisticRegression(**{name: getattr(self, name) for name in shared})
        model.classes_, model.n_features_in_ = self.classes_, self.n_features_in_
        scorer, test = _for_classes(self._scorer(), self.classes_), split.test
        X, y = data.X[test][:, : self.n_features_in_], self.classes_[data.codes[test]]
        own = {name: _rows(value, test, len(data.codes)) for name, value in metadata.items()}
        scores = np.empty(paths.shape[:2])
        for i, j in np.ndindex(scores.shape):
            model.l1_ratio, model.C = ratios.item(i), Cs.item(j)
            model._keep(paths[i, j])
            scores[i, j] = scorer(model, X, y, **own)
        return scores

    def _lay_out_by_class(self, classes: Any) -> None:
        pick = slice(None) if self._lists_ratios() else 0
        scores, epochs, paths = (
            np.swapaxes(each, 1, 2)[:, :, pick]
            for each in (self.scores_, self.n_iter_, self.coefs_paths_)
        )
        self.scores_ = {label: scores.copy() for label in classes}
        self.coefs_paths_ = dict(zip(classes, np.moveaxis(paths, -2, 0), strict=True))
        self.n_iter_ = epochs[None]
        self.C_ = np.full(len(classes), self.C_)
        self.l1_ratio_ = np.full(len(classes), self.l1_ratio_ if self._lists_ratios() else None)


def _for_classes(scorer: Any, classes: Any) -> Any:
    """Tells a metric all classes, since a split may lack one, and of two the positive one."""
    if not hasattr(scorer, "_score_func"):  # not from `make_scorer`
        return scorer
    taken = inspect.signature(scorer._score_func).parameters
    if "labels" not in taken:
        return scorer
    defaults = {"labels": classes}
    if len(classes) == 2 and "pos_label" in taken:
        defaults["pos_label"] = classes[1]
    scorer = copy.copy(scorer)
    scorer._kwargs = defaults | scorer._kwargs
    return scorer


def _rows(value: Any, rows: Any, count: int) -> Any:
    """Of metadata with an entry for each of `count` samples. Any other stays whole."""
    shape = (len(value),) if isinstance(value, list | tuple) else getattr(value, "shape", ())
    return _safe_indexing(value, rows) if shape[:1] == (count,) else value


def _best(scores: Vector) -> tuple[int, int]:
    """The places of the ratio and of C. Of equal scores, the first C wins."""
    if np.isnan(scores).all():
        raise ValueError("scoring is NaN for every C, as where a split holds out only one class")
    column, row = divmod(int(np.nanargmax(scores.T)), len(scores))
    return row, column
