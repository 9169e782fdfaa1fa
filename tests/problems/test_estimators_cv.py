"""The cross-validating estimators, against scikit-learn's and against a fit for each split."""

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose
from sklearn import linear_model
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import f1_score, get_scorer, make_scorer
from sklearn.model_selection import GroupKFold, KFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from tmacpy import estimators as ours
from tmacpy.problems._glm.parametric import ParametricProblem

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

rng = np.random.default_rng(1)
X = rng.standard_normal((120, 8)) * (rng.random((120, 8)) < 0.7) + np.eye(8)[0]
SCORES = X[:, :3] @ [[-2, 0, 1], [1, 1, 0], [0, -1, 1]] + 1.5 * rng.standard_normal((120, 3))
Y, LABELS = SCORES[:, 0], np.array(["a", "b", "c"])[SCORES.argmax(axis=1)]
WEIGHTS = 1.0 + np.arange(120) % 3
GROUPS = np.arange(120) // 10
BOOTSTRAP = [(rng.choice(80, 80), np.arange(80, 120)) for _ in range(2)]


@pytest.mark.parametrize("container", [np.array, sp.csr_array, sp.csc_array])
@pytest.mark.parametrize(
    ("name", "parameters", "weights"),
    [
        ("LassoCV", {}, None),
        ("LassoCV", {"positive": True, "cv": 3}, WEIGHTS),
        ("LassoCV", {"cv": TimeSeriesSplit(3), "fit_intercept": False}, WEIGHTS),
        ("LassoCV", {"cv": BOOTSTRAP, "eps": 0.01}, None),
        ("ElasticNetCV", {"l1_ratio": [0.2, 0.9]}, WEIGHTS),
        ("ElasticNetCV", {"l1_ratio": [0, 0.5], "alphas": [0.01, 1, 0.1]}, None),
    ],
)
def test_regressions_choose_as_scikit_learn_does(name, parameters, weights, container):
    shared = {"alphas": 12, "tol": 1e-12} | parameters
    expected = getattr(linear_model, name)(**shared).fit(X, Y, weights)
    found = getattr(ours, name)(**shared).fit(container(X), Y, weights)
    for key in "alphas_", "alpha_", "mse_path_", "coef_", "intercept_":
        assert_allclose(getattr(found, key), getattr(expected, key), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.parametrize(
    ("y", "parameters"),
    [
        (LABELS, {"scoring": "neg_log_loss", "class_weight": "balanced"}),
        (LABELS, {"Cs": [10, 0.01, 0.3], "fit_intercept": False}),
        (LABELS == "c", {"scoring": "neg_brier_score", "Cs": 5}),
        (LABELS == "c", {"scoring": "neg_log_loss", "l1_ratios": np.array([0.3, 1])}),
    ],
)
def test_logistic_regression_chooses_as_scikit_learn_does(y, parameters, refit):
    shared = {"Cs": [0.1, 1, 10], "cv": 3, "tol": 1e-12, "refit": refit} | parameters
    expected = linear_model.LogisticRegressionCV(**shared, solver="newton-cg", max_iter=10**4)
    if "l1_ratios" in shared:
        expected.set_params(penalty="elasticnet", solver="saga")
    if hasattr(expected, "use_legacy_attributes"):
        expected.set_params(use_legacy_attributes=True)
    expected.fit(X, y, WEIGHTS)
    found = ours.LogisticRegressionCV(**shared).fit(X, y, WEIGHTS)
    for key in "Cs_", "C_", "coef_", "intercept_":
        assert_allclose(getattr(found, key), getattr(expected, key), atol=1e-4)
    for label, scores in expected.scores_.items():
        assert_allclose(found.scores_[label], scores, atol=1e-5)
        assert_allclose(found.coefs_paths_[label], expected.coefs_paths_[label], atol=1e-4)
    assert found.score(X, y) == pytest.approx(expected.score(X, y), abs=1e-5)


def own_score(model, X, y):
    return model.predict_proba(X)[y == "b", 1].mean() + model.score(X, y)


@pytest.mark.parametrize(
    "shared",
    [
        {"multi_class": "ovr"},
        {"multi_class": "multinomial", "penalty": "l1", "standardize": True},
        {"multi_class": "ovr", "solver": "liblinear", "intercept_scaling": 0.5},
    ],
)
def test_a_scoring_function_sees_the_fit_of_each_group(shared):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(X, columns=list("stuvwxyz"))
    cv, groups = GroupKFold(3), GROUPS
    found = ours.LogisticRegressionCV(Cs=[2, 0.1], cv=cv, scoring=own_score, tol=1e-12, **shared)
    found.fit(frame, LABELS, groups=groups)
    for C, scores in zip(found.Cs_, found.scores_["a"].T, strict=True):
        one = ours.LogisticRegression(C=C, **shared)
        expected = cross_val_score(one, X, LABELS, groups=groups, cv=cv, scoring=own_score)
        assert_allclose(scores, expected, atol=1e-5)


@pytest.mark.parametrize("multi_class", ["ovr", "multinomial"])
@pytest.mark.parametrize("count", [2, 3])
def test_a_split_may_lack_a_class(count, multi_class):
    y = np.repeat(range(count), 120 // count)
    found = ours.LogisticRegressionCV(Cs=2, cv=KFold(count), multi_class=multi_class).fit(X, y)
    assert not found.scores_[1].any()
    assert np.isfinite(found.set_params(scoring="neg_log_loss").fit(X, y).scores_[1]).all()


@pytest.mark.parametrize(
    ("estimator", "y"),
    [(ours.ElasticNetCV(), Y), (ours.LogisticRegressionCV(penalty="l1", Cs=5), LABELS == "c")],
)
def test_the_splits_follow_paths_and_need_no_solve_for_each_lam(estimator, y, monkeypatch):
    monkeypatch.setattr(ParametricProblem, "solve", None)
    assert estimator.fit(X, y).coef_.any()


@pytest.mark.parametrize("kind", [ours.LassoCV, ours.LogisticRegressionCV])
def test_short_fits_and_unused_groups_warn(kind):
    with pytest.warns(ConvergenceWarning) as caught:
        kind(max_iter=0, cv=2).fit(X, Y > 0)
    assert "fits on splits did not converge" in str(caught[0].message)
    with pytest.warns(UserWarning, match="groups has no effect"):
        kind(cv=2).fit(X, Y > 0, groups=np.arange(120) % 2)


def test_a_constant_target_gives_zero():
    found = ours.LassoCV().fit(X, np.full(120, 3.0))
    assert not found.coef_.any() and found.intercept_ == pytest.approx(3)


def test_splits_side_by_side_give_the_same_choice():
    big = np.random.default_rng(0).standard_normal((3000, 50))
    y = big[:, 0] + np.random.default_rng(1).standard_normal(3000)
    one, four = (ours.LassoCV(alphas=10, n_jobs=n, random_state=0).fit(big, y) for n in (1, 4))
    assert_allclose(one.mse_path_, four.mse_path_, rtol=1e-9)


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize(
    ("kind", "grid"),
    [(ours.LassoCV, {"alphas": 4}), (ours.LogisticRegressionCV, {"Cs": 3, "refit": False})],
)
def test_groups_are_routed_to_the_splitter_that_requests_them(kind, grid):
    y, listed = Y > 0, list(GroupKFold(3).split(X, Y, GROUPS))
    expected = kind(cv=listed, **grid)
    found = sklearn.clone(expected).set_params(cv=GroupKFold(3).set_split_request(groups="site"))
    make_pipeline(found).fit(X, y, site=GROUPS)
    assert_allclose(found.coef_, expected.fit(X, y).coef_, atol=1e-6)
    # These are for the outer splitter alone.
    cross_val_score(kind(cv=2, **grid), X, y, cv=GroupKFold(2), params={"groups": GROUPS})


@pytest.mark.usefixtures("routing")
def test_a_scorer_gets_only_the_metadata_that_it_requests():
    def total(y, predicted, cost, unit, sample_weight=None):
        assert sample_weight is None
        return unit * sum(cost)

    scorer = make_scorer(total).set_score_request(cost=True, unit=True, sample_weight=False)
    found = ours.LogisticRegressionCV(Cs=1, cv=KFold(2), scoring=scorer)
    found.fit(X, Y > 0, WEIGHTS, cost=GROUPS, unit=2)
    assert found.scores_[True].ravel().tolist() == [2 * GROUPS[:60].sum(), 2 * GROUPS[60:].sum()]
    assert found.score(X, Y > 0, cost=GROUPS, unit=1) == GROUPS.sum()


def test_other_metadata_needs_routing():
    with pytest.raises(ValueError, match="takes site only as metadata"):
        ours.LassoCV().fit(X, Y, site=GROUPS)


@pytest.mark.parametrize(
    ("y", "scoring", "same"),
    [
        (1 + (Y > 0), get_scorer("f1"), make_scorer(f1_score, pos_label=2)),
        (np.where(Y > 0, "b", "a"), make_scorer(f1_score), make_scorer(f1_score, pos_label="b")),
        (1 + (Y > 0), make_scorer(f1_score, pos_label=1), "f1"),
        (5 ** SCORES.argmax(axis=1), "neg_mean_absolute_error", "neg_mean_absolute_error"),
    ],
)
def test_a_metric_sees_the_labels_and_takes_the_second_as_positive(y, scoring, same):
    found = ours.LogisticRegressionCV(Cs=[1], scoring=scoring, tol=1e-12).fit(X, y)
    expected = cross_val_score(ours.LogisticRegression(multi_class="auto"), X, y, scoring=same)
    assert_allclose(found.scores_[y.max() if y.dtype.kind == "i" else "b"].ravel(), expected)


def test_a_scoring_function_sees_the_penalty_of_its_fit():
    found = ours.LogisticRegressionCV(Cs=[1, 3, 2], l1_ratios=[0.5, 0.25], cv=2)
    found.set_params(scoring=lambda model, X, y: model.C - model.l1_ratio).fit(X, Y > 0)
    assert (found.C_[0], found.l1_ratio_[0]) == (3, 0.25)


def test_errors_keep_the_precision_of_the_targets():
    assert ours.LassoCV(alphas=3).fit(X.astype(np.float32), Y).mse_path_.dtype == np.float64
