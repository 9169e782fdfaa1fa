"""The estimators against scikit-learn's checks and its own estimators."""

import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import example
from sklearn import decomposition, linear_model, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.utils.estimator_checks import check_estimator

import tmacpy as tm
from tmacpy import estimators as ours

pytestmark = pytest.mark.filterwarnings("ignore:LogisticRegression fits each class")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ours.__all__)
def test_scikit_learn_accepts_it(name):
    short = {"Cs": [0.01, 1]} if name == "LogisticRegressionCV" else {}
    checks = check_estimator(getattr(ours, name)(**short), on_fail=None, on_skip=None)
    assert [(c["check_name"], c["exception"]) for c in checks if c["status"] == "failed"] == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("theirs", "parameters", "more"),
    [
        (linear_model.Lasso, {"alpha": 0.05}, {}),
        (linear_model.ElasticNet, {"alpha": 0.1, "l1_ratio": 0.3}, {}),
        (linear_model.LogisticRegression, {"C": 0.5, "class_weight": "balanced"}, {}),
        (linear_model.LogisticRegression, {"C": 0.5, "l1_ratio": 0.7}, {"solver": "saga"}),
        (svm.LinearSVC, {"C": 0.3, "fit_intercept": False}, {}),
        (svm.LinearSVC, {"C": 0.3, "fit_intercept": False, "loss": "hinge"}, {}),
        (svm.LinearSVC, {"C": 0.3, "fit_intercept": False, "penalty": "l1"}, {}),
    ],
)
def test_equal_parameters_give_equal_coefficients(theirs, parameters, more):
    X, y = example("logistic" if "C" in parameters else "square", 150)
    weights = 1.0 + np.arange(150) % 3
    expected = theirs(**parameters, **more, tol=1e-10, max_iter=10**5).fit(X, y, weights)
    found = getattr(ours, theirs.__name__)(**parameters, tol=1e-12).fit(X, y, weights)
    assert_allclose(found.coef_, expected.coef_, atol=2e-5)
    assert_allclose(found.intercept_, expected.intercept_, atol=2e-5)


def three_classes():
    rng = np.random.default_rng(0)
    y = rng.choice(3, 120, p=[0.7, 0.2, 0.1])
    return rng.standard_normal((120, 4)) + np.eye(4)[y], y


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("shape", [(60,), (60, 1), (60, 2)])
def test_targets_give_the_shapes_of_scikit_learn(name, shape):
    X, y = example("square")[0], np.random.default_rng(0).random(shape)
    found, expected = (
        getattr(module, name)(0.01, tol=1e-10).fit(X, y) for module in (ours, linear_model)
    )
    for field in "coef_", "intercept_", "dual_gap_":
        assert np.shape(getattr(found, field)) == np.shape(getattr(expected, field))
    assert_allclose(found.predict(X), expected.predict(X), atol=1e-5, strict=True)


@pytest.mark.parametrize("class_weight", ["balanced", {0: 0.5, 2: 4}])
def test_class_weights_of_three_classes_act_as_in_liblinear(class_weight):
    (X, y), weights = three_classes(), 1.0 + np.arange(120) % 3
    shared = {"class_weight": class_weight, "fit_intercept": False, "tol": 1e-10}
    expected = svm.LinearSVC(**shared).fit(X, y, weights)
    assert_allclose(ours.LinearSVC(**shared).fit(X, y, weights).coef_, expected.coef_, atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "multi_class"),
    [
        (ours.LogisticRegression, "ovr"),
        (ours.LogisticRegression, "multinomial"),
        (ours.LogisticRegressionCV, "ovr"),
        (ours.LogisticRegressionCV, "multinomial"),
        (ours.LinearSVC, "ovr"),
    ],
)
@pytest.mark.parametrize("class_weight", [None, "balanced", {1: 0}])
def test_a_class_without_weight_is_never_predicted(kind, multi_class, class_weight):
    X, y = three_classes()
    weights = None if isinstance(class_weight, dict) else y != 1
    found = kind(class_weight=class_weight, multi_class=multi_class).fit(X, y, weights)
    assert found.classes_.tolist() == [0, 1, 2] and set(found.predict(50 * X)) == {0, 2}
    if kind is not ours.LinearSVC:
        assert not found.predict_proba(X)[:, 1].any()
        assert_allclose(np.exp(found.predict_log_proba(X)), found.predict_proba(X))


@pytest.mark.parametrize("kind", [ours.LogisticRegression, ours.LinearSVC])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize("count", [2, 3])
def test_sample_weights_that_leave_one_class_warn_and_predict_it(kind, class_weight, count):
    """As in bagging, where a draw may miss a rare class."""
    X, y = three_classes()
    with pytest.warns(UserWarning, match="sample_weight leaves only the class 1"):
        found = kind(class_weight=class_weight).fit(X, y % count, y == 1)
    assert set(found.predict(X)) == {1}


@pytest.mark.parametrize("kind", [ours.LogisticRegression, ours.LinearSVC])
@pytest.mark.parametrize(("count", "kept"), [(2, 0), (2, 1), (3, 1)])
def test_class_weights_that_leave_one_class_warn_and_predict_it(kind, count, kept):
    """As at the ends of a grid search over {0: w, 1: 1 − w}."""
    X, y = three_classes()
    class_weight = {label: float(label == kept) for label in range(count)}
    with pytest.warns(UserWarning, match=f"leaves only the class {kept}"):
        found = kind(class_weight=class_weight).fit(X, y % count)
    assert set(found.predict(X)) == {kept}
    with pytest.raises(ValueError, match="leaves no class"):
        kind(class_weight=dict.fromkeys(range(count), 0)).fit(X, y % count)


@pytest.mark.parametrize(
    "parameters",
    [
        {"penalty": "l2", "l1_ratio": 0.5},
        {"penalty": None, "C": 3},
        {"C": np.inf, "l1_ratio": 1},
        {"C": np.inf, "penalty": "l1"},
        {"C": np.inf, "penalty": "none"},
    ],
)
def test_a_parameter_that_cannot_act_warns(parameters):
    with pytest.warns(UserWarning, match="no effect"):
        ours.LogisticRegression(**parameters).fit(*three_classes())


@pytest.mark.parametrize("warm_start", [1, 0, None])
def test_warm_start_goes_by_its_truth(warm_start):
    X, y = example("square")
    estimator = ours.Lasso(0.01, warm_start=warm_start).fit(X, y)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        estimator.set_params(max_iter=0).fit(X, y)
    assert estimator.coef_.any() == bool(warm_start)


def test_a_warm_start_of_another_shape_and_a_short_fit_warn_at_the_users_line():
    X, y = example("square")
    estimator = ours.Lasso(0.01, warm_start=True).fit(X, y)
    with pytest.warns(UserWarning, match="warm_start has no effect"):
        estimator.fit(X[:, :3], y)
    with pytest.warns(ConvergenceWarning) as caught:
        ours.Lasso(0.01, max_iter=0).fit(X, y)
    assert caught[0].filename == __file__


def test_nmf_is_as_good_as_scikit_learns():
    X = np.random.default_rng(0).random((40, 30))
    theirs = decomposition.NMF(3, max_iter=2000).fit(X)
    found = ours.NMF(3).fit(X)
    error = np.linalg.norm(X - found.inverse_transform(found.transform(X)))
    assert error == pytest.approx(found.reconstruction_err_, rel=1e-5)
    assert error < 1.002 * theirs.reconstruction_err_
    with pytest.warns(RuntimeWarning, match="H alone has no effect"):
        ours.NMF(3).fit(X, H=found.components_)


def test_a_pipeline_in_a_parallel_grid_search():
    X, y = example("logistic", 120, 6)
    pipeline = make_pipeline(MinMaxScaler(clip=True), ours.NMF(6, max_iter=50), ours.LinearSVC())
    search = GridSearchCV(pipeline, {"linearsvc__C": [1e-9, 100]}, cv=3, n_jobs=2)
    with pytest.warns(ConvergenceWarning):
        search.fit(X, np.where(y > 0, "yes", "no"))
    assert search.best_params_ == {"linearsvc__C": 100} and search.best_score_ > 0.6


@pytest.mark.parametrize("order", "CF")
def test_float32_data_is_fitted_and_predicted_in_place(order):
    X = np.random.default_rng(0).standard_normal((8000, 100)).astype(np.float32, order=order)
    model = tm.estimators.Lasso(0.1, n_jobs=1)
    tracemalloc.start()
    try:
        predicted = model.fit(X, X[:, 0] + X[:, 1]).predict(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.6 * X.nbytes
    assert np.allclose(predicted, X.astype(float) @ model.coef_ + model.intercept_, 0, 1e-5)


@pytest.mark.parametrize("kind", ["Lasso", "LogisticRegression", "LinearSVC"])
@pytest.mark.parametrize("value, word", [(np.nan, "NaN"), (np.inf, "infinity")])
def test_large_data_that_is_not_finite_gets_the_error_of_scikit_learn(kind, value, word):
    X = np.ones((1500, 100), np.float32)
    X[700, 3] = value
    with pytest.raises(ValueError, match=f"Input X contains {word}"):
        getattr(tm.estimators, kind)().fit(X, np.arange(1500) % 3)
