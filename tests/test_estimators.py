"""The estimators against scikit-learn's checks and its own estimators."""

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

from tmacpy import estimators as ours


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ours.__all__)
def test_scikit_learn_accepts_it(name):
    checks = check_estimator(getattr(ours, name)(), on_fail=None, on_skip=None)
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


def test_nmf_is_as_good_as_scikit_learns():
    X = np.random.default_rng(0).random((40, 30))
    theirs = decomposition.NMF(3, max_iter=2000).fit(X)
    found = ours.NMF(3).fit(X)
    error = np.linalg.norm(X - found.inverse_transform(found.transform(X)))
    assert error == pytest.approx(found.reconstruction_err_, rel=1e-5)
    assert error < 1.002 * theirs.reconstruction_err_


def test_a_pipeline_in_a_parallel_grid_search():
    X, y = example("logistic", 120, 6)
    pipeline = make_pipeline(MinMaxScaler(clip=True), ours.NMF(6, max_iter=50), ours.LinearSVC())
    search = GridSearchCV(pipeline, {"linearsvc__C": [1e-9, 100]}, cv=3, n_jobs=2)
    with pytest.warns(ConvergenceWarning):
        search.fit(X, np.where(y > 0, "yes", "no"))
    assert search.best_params_ == {"linearsvc__C": 100} and search.best_score_ > 0.6
