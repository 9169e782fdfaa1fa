"""A user changes only the import: scikit-learn's parameters, attributes and optima."""

import inspect
import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import decomposition, linear_model, svm
from sklearn.base import clone, is_classifier
from threadpoolctl import threadpool_limits

from tmacpy import estimators as ours
from tmacpy.estimators import _logistic

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
of_this_release = pytest.mark.skipif(
    not sklearn.__version__.startswith("1.9."), reason="the estimators follow scikit-learn 1.9"
)
THEIRS = {
    name: getattr(module, name)
    for module in (linear_model, svm, decomposition)
    for name in ours.__all__
    if hasattr(module, name)
}
LINEAR = [name for name in ours.__all__ if name != "NMF"]

rng = np.random.default_rng(0)
X = rng.standard_normal((90, 6)) * [1, 2, 1, 0.5, 1, 3] + 0.3
SCORES = X @ rng.standard_normal((6, 3)) / 2 + rng.standard_normal((90, 3)) + 1
WEIGHTS = 1.0 + np.arange(90) % 3
TARGETS = {
    "real": SCORES[:, 0],
    "column": SCORES[:, :1],
    "tasks": SCORES,
    "counts": rng.poisson(np.exp(SCORES[:, 0] / 3)).astype(float),
    "two": np.where(SCORES[:, 0] > 1.5, "yes", "no"),
    "three": SCORES.argmax(axis=1),
}


@pytest.fixture(autouse=True, scope="module")
def one_openmp_thread():
    """On busy cores, scikit-learn's threads take a hundred times as long as one does."""
    with threadpool_limits(1, "openmp"):
        yield


def target_of(name):
    kind = "two" if is_classifier(getattr(ours, name)()) else "real"
    return TARGETS[{"MultiTaskLasso": "tasks", "PoissonRegressor": "counts"}.get(name, kind)]


@of_this_release
@pytest.mark.parametrize("name", THEIRS)
def test_the_parameters_of_scikit_learn_fit_its_model(name):
    data, y = np.abs(X[:, :3]), target_of(name)
    theirs, settings = THEIRS[name](), {"alpha": 0.05, "Cs": 2}
    theirs.set_params(**{key: settings[key] for key in settings if hasattr(theirs, key)})
    with warnings.catch_warnings(action="ignore"):
        theirs.set_params(tol=1e-10, max_iter=2000).fit(data, y)
    found = getattr(ours, name)(**theirs.get_params()).fit(data, y)
    if name != "NMF":
        assert_allclose(found.coef_, theirs.coef_, atol=1e-4)
    positional = [
        [p.name for p in inspect.signature(kind).parameters.values() if p.kind != p.KEYWORD_ONLY]
        for kind in (type(found), type(theirs))
    ]
    assert positional[0] == positional[1]


def layout(value):
    if isinstance(value, dict):
        return {key: layout(each) for key, each in value.items()}
    return isinstance(value, np.ndarray), np.shape(value), np.asarray(value).dtype.str[:3]


@of_this_release
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    ("name", "target", "parameters"),
    [
        *(("Lasso", target, {}) for target in ("real", "column", "tasks")),
        *(("Ridge", target, {"solver": "lsqr"}) for target in ("real", "column", "tasks")),
        *(("MultiTaskLasso", target, {}) for target in ("column", "tasks")),
        ("PoissonRegressor", "counts", {}),
        ("LassoCV", "real", {"alphas": 4}),
        ("ElasticNetCV", "real", {"alphas": 4, "l1_ratio": [0.5, 1]}),
        ("ElasticNetCV", "real", {"alphas": [0.1, 0.3, 1], "l1_ratio": [0.5, 1]}),
        *(("LinearSVC", target, {}) for target in ("two", "three")),
        *(("LogisticRegression", target, {}) for target in ("two", "three")),
        ("LogisticRegression", "two", {"solver": "liblinear"}),
        *(
            (
                "LogisticRegressionCV",
                target,
                {"Cs": 3, "cv": 2, "use_legacy_attributes": old} | more,
            )
            for target, more in [("two", {}), ("three", {"l1_ratios": [0.5, 1], "solver": "saga"})]
            for old in (True, False)
        ),
    ],
)
def test_attributes_have_its_shapes_and_types(name, target, parameters, fit_intercept, dtype):
    data, y = X.astype(dtype), TARGETS[target]
    y = y.astype(dtype) if y.dtype.kind == "f" else y
    found, expected = (
        kind(**parameters, fit_intercept=fit_intercept).fit(data, y)
        for kind in (getattr(ours, name), THEIRS[name])
    )
    names = [key for key in vars(expected) if key.endswith("_") and key not in ("eps_", "solver_")]
    assert {key: layout(getattr(found, key)) for key in names} == {
        key: layout(getattr(expected, key)) for key in names
    }
    assert layout(found.predict(data)) == layout(expected.predict(data))


@pytest.mark.parametrize("container", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    ("name", "target", "parameters"),
    [
        ("Lasso", "tasks", {"alpha": 0.05, "positive": True}),
        ("ElasticNet", "real", {"alpha": 0.05, "positive": True, "selection": "random"}),
        ("Ridge", "tasks", {"alpha": np.array([0.1, 10, 1000])}),
        ("Ridge", "real", {"alpha": 5, "positive": True}),
        ("PoissonRegressor", "counts", {"alpha": 0.1}),
        ("PoissonRegressor", "counts", {"alpha": 0, "fit_intercept": False}),
        ("LinearSVC", "three", {"intercept_scaling": 1}),
        ("LinearSVC", "two", {"intercept_scaling": 0.2, "loss": "hinge"}),
        ("LinearSVC", "two", {"intercept_scaling": 3, "penalty": "l1", "C": 0.1}),
        ("LogisticRegression", "two", {"solver": "liblinear", "intercept_scaling": 0.3}),
    ],
)
def test_it_has_the_optimum_of_scikit_learn(name, target, parameters, container):
    y = TARGETS[target]
    expected = THEIRS[name](**parameters, tol=1e-10, max_iter=10**5).fit(X, y, WEIGHTS)
    found = getattr(ours, name)(**parameters).fit(container(X), y, WEIGHTS)
    assert_allclose(found.coef_, expected.coef_, atol=1e-4)
    assert_allclose(found.intercept_, expected.intercept_, atol=1e-4)
    assert found.score(X, y, WEIGHTS) == pytest.approx(expected.score(X, y, WEIGHTS), rel=1e-4)


@pytest.mark.parametrize("container", [np.array, sp.csr_array])
@pytest.mark.parametrize("target", ["tasks", "column"])
def test_the_multi_task_lasso_counts_weights_as_repeats(target, container):
    y, rows = TARGETS[target], np.repeat(range(90), WEIGHTS.astype(int))
    expected = linear_model.MultiTaskLasso(0.6, tol=1e-12).fit(X[rows], y[rows])
    found = ours.MultiTaskLasso(0.6).fit(container(X), y, WEIGHTS)
    assert not found.coef_.all()
    assert_allclose(found.predict(X), expected.predict(X), atol=1e-6)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    "parameters",
    [{}, {"C": np.inf}, {"C": 0.1, "class_weight": "balanced", "l1_ratio": 0.6}],
)
def test_the_multinomial_model_is_that_of_scikit_learn(parameters, fit_intercept):
    y, shared = TARGETS["three"], parameters | {"fit_intercept": fit_intercept}
    expected = linear_model.LogisticRegression(**shared, tol=1e-10, max_iter=10**5)
    if "l1_ratio" in shared:
        expected.set_params(penalty="elasticnet", solver="saga")
    expected.fit(X, y, WEIGHTS)
    found = ours.LogisticRegression(**shared, multi_class="multinomial").fit(X, y, WEIGHTS)
    assert_allclose(found.coef_, expected.coef_, atol=1e-4)
    assert_allclose(found.intercept_, expected.intercept_, atol=1e-4)
    assert_allclose(found.predict_proba(X), expected.predict_proba(X), atol=1e-4)


def test_the_default_goes_against_the_rest_and_says_so_once():
    _logistic._say_that_the_default_differs.cache_clear()
    with warnings.catch_warnings(record=True, action="always") as caught:
        ours.LogisticRegression().fit(X, TARGETS["two"])
        named = ours.LogisticRegression(multi_class="ovr").fit(X, TARGETS["three"])
        assert not caught
        fits = [ours.LogisticRegression().fit(X, TARGETS["three"]) for _ in range(2)]
    assert [(w.filename, "multinomial" in str(w.message)) for w in caught] == [(__file__, True)]
    assert_allclose(fits[0].coef_, named.coef_)
    assert_allclose(named.coef_[2:], ours.LogisticRegression().fit(X, TARGETS["three"] == 2).coef_)


def test_the_choice_of_an_algorithm_changes_nothing():
    y = TARGETS["two"]
    plain = ours.LogisticRegression(l1_ratio=1).fit(X, y)
    chosen = ours.LogisticRegression("l1", solver="liblinear", dual=True).fit(X, y)
    assert_array_equal(chosen.decision_function(X), plain.decision_function(X))
    with pytest.warns(UserWarning, match="intercept_scaling has no effect"):
        scaled = ours.LogisticRegression(l1_ratio=1, intercept_scaling=0.1).fit(X, y)
    assert_array_equal(scaled.intercept_, plain.intercept_)


@pytest.mark.parametrize(
    ("groups", "members"),
    [
        (2, [[0, 1], [2, 3], [4, 5]]),
        ([1, 3, 2], [[0], [1, 2, 3], [4, 5]]),
        ([[5, 0], [3], [1, 2, 4]], [[5, 0], [3], [1, 2, 4]]),
        (list("bacbca"), [[1, 5], [0, 3], [2, 4]]),
        ([0, 0, 1, 1, 2, 2], [[0, 1], [2, 3], [4, 5]]),
    ],
)
@pytest.mark.parametrize("positive", [False, True])
def test_the_group_lasso_has_the_optimum_of_cvxpy(groups, members, positive):
    cp = pytest.importorskip("cvxpy")
    y, weights = TARGETS["real"], [0.5, 4, 1]
    w, c = cp.Variable(6, nonneg=positive), cp.Variable()
    penalty = sum(v * cp.norm(w[group]) for v, group in zip(weights, members, strict=True))
    cp.Problem(cp.Minimize(cp.sum_squares(X @ w + c - y) / 180 + 0.2 * penalty)).solve("CLARABEL")
    found = ours.GroupLasso(groups, 0.2, weights, positive=positive).fit(X, y)
    assert_allclose([*found.coef_, found.intercept_], [*w.value, c.value], atol=2e-4)


@given(st.lists(st.sampled_from("abc"), min_size=6, max_size=6), st.floats(0.01, 2))
def test_the_group_lasso_meets_its_optimality_conditions(labels, alpha):
    y = TARGETS["real"]
    model = ours.GroupLasso(labels, alpha).fit(X, y)
    slopes = X.T @ (y - model.predict(X)) / len(y)
    for label in set(labels):
        w, slope = (v[np.equal(labels, label)] for v in (model.coef_, slopes))
        assert np.linalg.norm(slope) <= alpha + 1e-6
        assert_allclose(slope * np.linalg.norm(w), alpha * w, atol=1e-6)


def small(name, **parameters):
    """With a penalty that acts, and no choice left to cross-validation."""
    estimator = getattr(ours, name)(**parameters)
    settings = {"alpha": 0.05, "alphas": [0.05], "C": 0.2, "Cs": [0.2], "cv": 2}
    return estimator.set_params(**{k: settings[k] for k in settings if k in estimator.get_params()})


@pytest.mark.parametrize("name", LINEAR)
def test_a_penalty_weight_acts_as_the_scale_of_its_feature(name):
    """And 0 leaves it free, as a huge scale would; infinity drops it."""
    y, weights = target_of(name), np.array([0, np.inf, 4, 0.25, 1, 1])
    more = {"l1_ratio": 1.0} if name.startswith("Elastic") else {}
    scales = np.array([1e7, 0, 0.25, 4, 1, 1])
    if "Lasso" not in name and not more:  # the penalty is a square
        scales = np.sqrt(scales)
    found = small(name, penalty_weight=weights, **more).fit(X, y)
    assert_allclose(found.coef_, small(name, **more).fit(X * scales, y).coef_ * scales, atol=1e-4)


@pytest.mark.parametrize("name", LINEAR)
def test_standardize_is_a_fit_of_scaled_features(name):
    y, deviations = target_of(name), X.std(axis=0)
    found = small(name, standardize=True).fit(sp.csc_array(X), y)
    assert_allclose(found.coef_, small(name).fit(X / deviations, y).coef_ / deviations, atol=1e-5)


@pytest.mark.parametrize(
    ("estimator", "target"),
    [
        (ours.Lasso(0.01, positive=True), "tasks"),
        (ours.MultiTaskLasso(0.1), "tasks"),
        (ours.MultiTaskLasso(0.1), "column"),
        (ours.GroupLasso(2, 0.1), "real"),
        (ours.PoissonRegressor(), "counts"),
        (ours.LogisticRegression(multi_class="multinomial"), "three"),
        (ours.LogisticRegression(solver="liblinear", intercept_scaling=5), "two"),
    ],
)
def test_a_warm_start_at_the_optimum_takes_no_epoch(estimator, target):
    estimator = clone(estimator).set_params(warm_start=True).fit(X, TARGETS[target])
    assert np.all(estimator.n_iter_)
    assert not np.any(pickle.loads(pickle.dumps(estimator)).fit(X, TARGETS[target]).n_iter_)


def test_sparse_coefficients_predict_alike():
    model = ours.LinearSVC("l1", C=0.02).fit(X, TARGETS["three"])
    scores = model.decision_function(X)
    assert model.sparsify().coef_.nnz < 18
    for data in X, sp.csr_array(X), X.astype(np.float32):
        assert_allclose(model.decision_function(data), scores, atol=1e-5)
    assert_array_equal(model.densify().decision_function(X), scores)
    lasso = ours.Lasso(0.5).fit(X, SCORES)
    assert_array_equal(lasso.sparse_coef_.toarray(), lasso.coef_)


def test_a_pickle_that_names_the_former_module_opens():
    assert pickle.loads(b"ctmacpy.estimators._linear\nLasso\n.") is ours.Lasso


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("container", [np.array, sp.csr_array])
@pytest.mark.parametrize("init", ["random", "nndsvd", "nndsvda", "nndsvdar"])
def test_nmf_starts_where_scikit_learn_does(init, container):
    initialize = pytest.importorskip("sklearn.decomposition._nmf")._initialize_nmf
    data = np.abs(X)
    model = ours.NMF(3, init=init, max_iter=0, random_state=0)
    W = model.fit_transform(container(data))
    for found, expected in zip(
        (W, model.components_), initialize(data, 3, init, random_state=0), strict=True
    ):
        assert_allclose(found, expected, atol=0.05 * data.mean() if init == "nndsvdar" else 1e-8)
        assert found.all() == (init != "nndsvd")


@pytest.mark.parametrize("scale", [0, 1e-100, 1e100])
def test_nndsvd_takes_data_of_any_size(scale):
    data = np.outer([1, 2, 3], [1, 0, 2, 1]) * scale
    model = ours.NMF(2, init="nndsvd")
    assert_allclose(model.fit_transform(data) @ model.components_, data, atol=1e-3 * scale)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (ours.Lasso(selection="greedy"), "selection must be one of"),
        (ours.Lasso(penalty_weight=[1, 2]), "penalty_weight has 2 entries"),
        (ours.Ridge([1, 2]), "alpha has 2 entries, but y has 1"),
        (ours.MultiTaskLasso(), "use Lasso"),
        (ours.GroupLasso(4), "do not divide"),
        (ours.GroupLasso([2, 2]), "sizes that sum to 6"),
        (ours.GroupLasso([[0, 1, 2], [2, 3, 4, 5]]), "each of the features"),
        (ours.GroupLasso([[0, 1, 2, 3, 4, 5], []]), "at least one feature"),
        (ours.GroupLasso(2, weights=[1]), "weights has 1 entries"),
        (ours.LogisticRegression(solver="adam"), "solver must be one of"),
        (ours.LogisticRegression(multi_class="softmax"), "multi_class must be one of"),
        (ours.LinearSVC(multi_class="crammer_singer"), "not supported"),
        (ours.LinearSVC(intercept_scaling=0), "intercept_scaling must be"),
        (ours.LinearSVC(intercept_scaling=1, standardize=True), "unpenalized intercept"),
        (ours.ElasticNetCV(l1_ratio=0), "list the alphas"),
        (ours.LassoCV(alphas=[1, -1]), r"alphas\[1\]"),
        (ours.LassoCV(cv=[]), "no splits"),
        (ours.LassoCV(cv=[([0, 1], [])]), "split 0"),
        (ours.LogisticRegressionCV(Cs=[1, 0]), r"Cs\[1\]"),
        (ours.LogisticRegressionCV(l1_ratios=[2]), "l1_ratios must be at most 1"),
        (ours.NMF(beta_loss="kullback-leibler"), "not supported"),
        (ours.NMF(7, init="nndsvd"), "at most 6"),
    ],
)
def test_a_bad_parameter_is_named(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(np.abs(X), TARGETS["three"])
