"""Scores, rules and folds of one's own in cross-validation, for every kind of glm."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit, softmax
from sklearn import metrics
from sklearn.model_selection import GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit

import tmacpy as tm
from tmacpy.problems._glm import following, scoring
from tmacpy.problems._glm.folds import Folds

P = tm.problems
RNG = np.random.default_rng(0)
A = RNG.standard_normal((120, 6))
Z = A[:, :3] @ RNG.standard_normal((3, 3))
NOISY = Z + RNG.standard_normal((120, 3))
WEIGHTS = 1.0 + np.arange(120) % 3
TARGETS = {
    "gaussian": NOISY[:, 0],
    "binomial": np.where(NOISY[:, 1] > 0, "yes", "no"),
    "multinomial": NOISY.argmax(axis=1),
    "poisson": RNG.poisson(np.exp(Z[:, 0] / 2)),
    "gamma": RNG.gamma(4, np.exp(Z[:, 0] / 2) / 4),
    "tasks": NOISY,
}
PAIRS = list(TimeSeriesSplit(2).split(A))
LAMS = [20.0, 5.0, 1.0]

pytestmark = pytest.mark.filterwarnings("error", "ignore:the best lam")


def family_of(kind):
    return "gaussian" if kind == "tasks" else kind


def mean_of(kind, z):
    if kind in ("binomial", "multinomial"):
        return expit(z) if kind == "binomial" else softmax(z, axis=1)
    return np.exp(z) if kind in ("poisson", "gamma") else z


def peer_score(kind, name, b, mean, w):
    if kind in ("binomial", "multinomial"):
        classes = np.unique(TARGETS[kind])
        is_own = b == classes[1] if kind == "binomial" else b[:, None] == classes
        guesses = classes[1 * (mean > 0.5) if kind == "binomial" else mean.argmax(axis=1)]
        misses = (is_own - mean).reshape(len(b), -1)
        return {
            "deviance": 2 * metrics.log_loss(b, mean, sample_weight=w),
            "error": metrics.zero_one_loss(b, guesses, sample_weight=w),
            "auc": 1 - metrics.roc_auc_score(b, mean, sample_weight=w, multi_class="ovr"),
            "mse": np.average(np.square(misses).sum(axis=1), weights=w),
            "mae": np.average(np.abs(misses).sum(axis=1), weights=w),
        }[name]
    if name == "deviance" and kind != "tasks":
        power = {"gaussian": 0, "poisson": 1, "gamma": 2}[kind]
        return metrics.mean_tweedie_deviance(b, mean, sample_weight=w, power=power)
    peer = metrics.mean_absolute_error if name == "mae" else metrics.mean_squared_error
    return peer(b, mean, sample_weight=w) * (3 if name == "deviance" else 1)


@pytest.mark.parametrize("kind", TARGETS)
def test_each_score_is_that_of_a_fit_to_the_training_rows_alone(kind):
    """The columns drift, so that a fold's standard deviations are not those of all rows."""
    data, b = A * np.linspace(1, 3, 120)[:, None], TARGETS[kind]
    offset = 0.3 * np.cos(np.arange(360)).reshape(120, 3)
    offset = offset if kind in ("multinomial", "tasks") else offset[:, 0]
    options = {"family": family_of(kind), "l1_ratio": 0.8, "tol": 1e-11}
    means = []
    for train, test in PAIRS:
        weights = WEIGHTS[train] * WEIGHTS.sum() / WEIGHTS[train].sum()
        own = options | {"offset": offset[train], "sample_weight": weights}
        fits = [P.glm(data[train], b[train], lam, **own) for lam in LAMS]
        means.append([mean_of(kind, data[test] @ f.x + f.intercept + offset[test]) for f in fits])
    options |= {"offset": offset, "sample_weight": WEIGHTS, "folds": PAIRS}
    for name in [None, "mse", "mae"] + ["error", "auc"] * ("nomial" in kind):
        found = P.cross_validate("glm", sp.csr_array(data), b, LAMS, scoring=name, **options)
        assert found.scoring == (name or "deviance")
        expected = [
            [peer_score(kind, found.scoring, b[test], mean, WEIGHTS[test]) for mean in row]
            for row, (_, test) in zip(means, PAIRS, strict=True)
        ]
        assert_allclose(found.errors, expected, 1e-4, 1e-12)
        assert (
            found.errors.mean(axis=0)[LAMS.index(found.lam)]
            <= found.errors.mean(axis=0).min() + 1e-12
        )


@given(st.integers(0, 10**6), st.integers(1, 30))
def test_the_auc_counts_pairs(seed, levels):
    rng = np.random.default_rng(seed)
    scores, weights = rng.integers(0, levels, 20) / 3, rng.random(20)
    is_positive = np.arange(20) < rng.integers(1, 20)
    expected = metrics.roc_auc_score(is_positive, scores, sample_weight=weights)
    assert scoring.auc(scores, is_positive, weights) == pytest.approx(expected)


@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize(
    ("problem", "kind", "function", "name", "factor"),
    [
        ("l1_logistic", "binomial", metrics.log_loss, "deviance", 2),
        ("l2_logistic", "multinomial", metrics.log_loss, "deviance", 2),
        ("lasso", "gaussian", metrics.mean_absolute_error, "mae", 1),
        ("glm", "tasks", metrics.mean_squared_error, "mse", 1),
        ("svm", "binomial", lambda *a, **k: 1 - metrics.roc_auc_score(*a, **k), "auc", 1),
    ],
)
def test_a_function_gets_labels_and_predictions(problem, kind, function, name, factor, weights):
    own, named = (
        P.cross_validate(
            problem, A, TARGETS[kind], LAMS, folds=2, scoring=each, sample_weight=weights
        )
        for each in (function, name)
    )
    assert_allclose(factor * own.errors, named.errors)
    assert (own.scoring, own.lam) == (function.__name__, named.lam)


@pytest.mark.parametrize(
    ("problem", "kind"), [("lasso", "gaussian"), ("l2_svm", "binomial"), ("glm", "multinomial")]
)
def test_the_rule_of_one_standard_error(problem, kind):
    lams = np.random.default_rng(0).permutation(np.geomspace(1e-4, 100, 25))
    found = P.cross_validate(problem, A, TARGETS[kind], lams, folds=4, rule="1se")
    means, spreads = found.errors.mean(axis=0), found.errors.std(axis=0, ddof=1) / 2
    best = np.argmax(lams == found.lam_min)
    near = lams[means <= means.min() + spreads[best]]
    assert found.lam == found.lam_1se == (near.min() if "svm" in problem else near.max())
    assert found.lam != found.lam_min and means[best] == pytest.approx(means.min())
    assert_allclose(found.standard_errors, spreads)
    alone = getattr(P, problem)(A, TARGETS[kind], found.lam)
    assert found.result.objective == pytest.approx(alone.objective, 1e-5)
    assert "by 1se" in repr(pickle.loads(pickle.dumps(found)))


@pytest.mark.parametrize("giant", [1e6, 2e6, 4e6, 7e6])
def test_the_rule_holds_between_the_probes_of_a_search(giant):
    data, b = A * [1, 1, 1, 1, 1, giant], Z[:, 0] + 0.3 * A[::-1, 4]
    found = P.cross_validate("lasso", data, b, 12, rule="1se")
    step = 100 ** (1 / 11)
    errors = P.cross_validate("lasso", data, b, [found.lam * step, found.lam]).errors.mean(axis=0)
    best = np.argmax(found.lams == found.lam_min)
    assert errors[0] > found.errors[:, best].mean() + found.standard_errors[best] >= errors[1]
    assert len(found.lams) == 12


@pytest.mark.parametrize("shared", [0, 10**6])
@pytest.mark.parametrize(
    "splitter",
    [TimeSeriesSplit(3, gap=5), ShuffleSplit(3, test_size=0.5, random_state=0), KFold(3)],
)
def test_the_gram_matrix_of_a_fold_has_only_its_training_rows(monkeypatch, splitter, shared):
    monkeypatch.setattr(following, "_LEAST_SHARED", shared)
    b, options = TARGETS["gaussian"], {"intercept": True, "tol": 1e-11}
    found = P.cross_validate("lasso", A, b, LAMS, folds=splitter, **options)
    for (train, test), errors in zip(splitter.split(A), found.errors, strict=True):
        fits = [P.lasso(A[train], b[train], lam * len(train) / 120, **options) for lam in LAMS]
        expected = [np.mean((A[test] @ fit.x + fit.intercept - b[test]) ** 2) for fit in fits]
        assert_allclose(errors, expected, 1e-4)


def test_all_forms_of_folds_agree():
    groups, b = np.arange(120) % 3, TARGETS["binomial"]
    masks = [(groups != k, groups == k) for k in range(3)]
    lists = [[np.flatnonzero(mask).tolist() for mask in pair] for pair in masks]
    words = np.array(["a", "b", "c"])[groups]

    def own(A, b, lam):
        return P.l1_logistic(A, b, lam, tol=1e-10)

    expected = P.cross_validate(own, A, b, LAMS, folds=masks, scoring="deviance").errors
    for folds in groups, groups.tolist(), words, pd.Series(words), lists, iter(masks):
        found = P.cross_validate(
            "l1_logistic", A, b, LAMS, folds=folds, scoring="deviance", tol=1e-10
        )
        assert_allclose(found.errors, expected, 1e-4)


def test_a_single_split_has_no_standard_error():
    found = P.cross_validate("glm", A, TARGETS["gaussian"], 5, folds=PAIRS[:1])
    assert np.isnan(found.standard_errors).all() and found.lam_1se == found.lam_min


def test_a_class_that_a_fold_never_sees_is_not_scored():
    b = np.where(np.arange(120) < 4, 3, TARGETS["multinomial"]).astype(str)
    for problem in "glm", "l1_logistic":
        with pytest.warns(UserWarning, match=r"fold 0 holds out the class 3.*\(4 in all\)"):
            found = P.cross_validate(
                problem, A, b, LAMS, folds=KFold(3), scoring="deviance", intercept=True
            )
        assert found.errors.max() < 2 * np.log(4)


@pytest.mark.parametrize(
    ("problem", "kind", "options", "cause"),
    [
        ("lasso", "gaussian", {"scoring": "auc"}, "needs classes"),
        ("svm", "binomial", {"scoring": "deviance"}, "needs probabilities"),
        ("lasso", "gaussian", {"scoring": "r2"}, "scoring must be one of"),
        ("lasso", "gaussian", {"scoring": metrics.r2_score}, "r2_score is a gain"),
        ("lasso", "gaussian", {"scoring": metrics.get_scorer("r2")}, "scorer is a gain"),
        ("lasso", "gaussian", {"scoring": lambda b, z: np.nan}, "returned nan"),
        ("lasso", "gaussian", {"scoring": lambda b, z: b - z}, "must return a number"),
        ("svm", "binomial", {"scoring": "auc", "folds": 120}, "two classes in each fold"),
        ("lasso", "gaussian", {"rule": "best"}, "rule must be one of"),
        ("lasso", "gaussian", {"rule": "1se", "folds": PAIRS[:1]}, "at least two folds"),
        ("lasso", "gaussian", {"folds": "5"}, "must be an integer"),
        ("lasso", "gaussian", {"folds": []}, r"shape \(0,\) for 120 samples"),
        ("lasso", "gaussian", {"folds": np.ones(120)}, "two labels"),
        ("lasso", "gaussian", {"folds": [None, 1] * 60}, r"folds\[0\] is None"),
        ("lasso", "gaussian", {"folds": PAIRS[0]}, r"no \(train, test\) pair"),
        ("lasso", "gaussian", {"folds": [([0, 1], [1])]}, "row 1 both"),
        ("lasso", "gaussian", {"folds": [([0, 0], [1])]}, "0 more than once"),
        ("lasso", "gaussian", {"folds": [([0, 1], [120])]}, "from 0 to 119"),
        ("lasso", "gaussian", {"folds": [([0, 1], [])]}, "no sample"),
        ("lasso", "gaussian", {"folds": [([0.5], [1])]}, "must be integers"),
        ("lasso", "gaussian", {"folds": GroupKFold(2)}, r"GroupKFold\(\).split\(A, b, groups\)"),
        ("svm", "binomial", {"folds": TARGETS["binomial"]}, "trains only on the class yes"),
    ],
)
def test_bad_scores_and_folds_are_named(problem, kind, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        P.cross_validate(problem, A, TARGETS[kind], LAMS, **options)


@pytest.mark.parametrize("kind", TARGETS)
def test_the_search_finds_short_columns_in_every_family(kind):
    """Standardized, the giant column of noise does no harm."""
    data, options = A * [1, 1, 1, 1, 1, 1e5], {"family": family_of(kind), "folds": 3}
    plain, scaled = (
        P.cross_validate("glm", data, TARGETS[kind], 8, standardize=each, **options)
        for each in (False, True)
    )
    best, null = plain.errors.mean(axis=0).min(), scaled.errors.mean(axis=0)[0]
    assert best < 1.05 * scaled.errors.mean(axis=0).min() < 0.9 * null


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("gaussian", {"bounds": (-0.05, 0.05)}),
        ("binomial", {"bounds": (None, np.zeros(6))}),
        ("tasks", {"bounds": (np.zeros((6, 3)), None)}),
        ("gaussian", {"penalty": "mcp"}),
        ("binomial", {"penalty": "scad"}),
        ("poisson", {"groups": [0, 0, 0, 1, 1, 2], "group_ratio": 0.5}),
        ("multinomial", {"groups": "rows"}),
        ("gamma", {"l1_ratio": 0}),
    ],
)
def test_the_search_ends_soon_under_every_penalty(monkeypatch, kind, options):
    """A gradient that presses on a bound stays significant at every lam."""
    tried, try_lams = [], Folds.try_lams
    monkeypatch.setattr(Folds, "try_lams", lambda f, lams: tried.extend(lams) or try_lams(f, lams))
    options = options | {"family": family_of(kind)}
    found = P.cross_validate("glm", A, TARGETS[kind], 8, folds=3, **options)
    assert len(tried) <= 24 and found.result.status == "converged"
    with warnings.catch_warnings(action="ignore"):
        lams = np.geomspace(300, 1e-3, 15)
        wide = P.cross_validate("glm", A, TARGETS[kind], lams, folds=3, **options)
    assert found.errors.mean(axis=0).min() < 1.03 * wide.errors.mean(axis=0).min()


def test_a_function_of_ones_own_is_scored_by_its_family():
    def own(A, b, lam, **options):
        return P.glm(A, b, lam, "poisson", **options)

    options = {"offset": A[:, 5] / 3, "folds": PAIRS, "tol": 1e-11}
    found = P.cross_validate(own, A, TARGETS["poisson"], LAMS, **options)
    expected = P.cross_validate("glm", A, TARGETS["poisson"], LAMS, family="poisson", **options)
    assert_allclose(found.errors, expected.errors, 1e-4)


def test_a_mean_that_overflows_is_an_infinite_error():
    data = np.vstack([A, 1e5 * np.linalg.lstsq(A, Z[:, 0])[0]])
    folds = [(range(100), range(100, 121)), (range(20, 120), range(20))]
    b = np.r_[TARGETS["poisson"], 1]
    found = P.cross_validate("glm", data, b, [1e4, 1], folds=folds, family="poisson", rule="1se")
    assert found.errors[0, 1] == np.inf and found.lam == 1e4
    tm.plots.path(found)


def test_rare_counts_are_spread_over_the_folds():
    b = np.arange(120) < 2
    for seed in range(6):
        found = P.cross_validate("glm", A, b, [50], folds=2, family="poisson", seed=seed)
        assert_allclose(found.errors, 2 * np.log(60) / 60, 1e-3)
    with pytest.raises(ValueError, match="fold 0 trains only on counts of 0"):
        P.cross_validate("glm", A, b, folds=KFold(2), family="poisson")


def test_the_search_reaches_the_noise_of_huge_counts():
    b = np.random.default_rng(0).poisson(1e10 * np.exp(A[:, 0]))
    assert P.cross_validate("glm", A, b, 8, family="poisson").errors.mean(axis=0).min() < 2


def test_a_gain_is_refused_inside_a_partial_too():
    gain = partial(metrics.roc_auc_score, multi_class="ovr")
    with pytest.raises(ValueError, match="roc_auc_score is a gain"):
        P.cross_validate("glm", A, TARGETS["multinomial"], LAMS, scoring=gain)
    error = partial(metrics.log_loss, labels=[0, 1, 2])
    found = P.cross_validate("glm", A, TARGETS["multinomial"], LAMS, scoring=error)
    assert found.scoring == "log_loss"


def test_a_splitter_that_was_not_called_is_named():
    with pytest.raises(TypeError, match="folds is the class KFold"):
        P.cross_validate("glm", A, TARGETS["gaussian"], folds=KFold)


def test_an_offset_that_a_function_keeps_to_itself_cannot_be_scored():
    def rates(A, b, lam):
        return P.glm(A, b, lam, "poisson", offset=A[:, 5])

    assert P.path(rates, A, TARGETS["poisson"], LAMS).last.status == "converged"
    with pytest.raises(ValueError, match=r"give it to cross_validate\(\) as offset="):
        P.cross_validate(rates, A, TARGETS["poisson"], LAMS)


def test_a_function_may_mean_something_else_by_offset():
    def shifted(A, b, lam, offset):
        return P.lasso(A, b, lam + offset)

    found = P.cross_validate(shifted, A, TARGETS["gaussian"], LAMS, offset=0.0)
    expected = P.cross_validate("lasso", A, TARGETS["gaussian"], LAMS)
    assert_allclose(found.errors, expected.errors, rtol=1e-3)


def test_a_function_of_several_tasks_finds_its_own_grid():
    def tasks(A, b, lam, **options):
        return P.glm(A, b, lam, groups="rows", **options)

    found = P.cross_validate(tasks, A, NOISY, 3, lam_ratio=0.01)
    expected = P.cross_validate("glm", A, NOISY, 3, lam_ratio=0.01, groups="rows")
    assert_allclose(found.errors, expected.errors, rtol=1e-3)


def test_negative_counts_are_refused_before_anything_is_computed():
    with pytest.raises(ValueError, match="at least 0 in the Poisson family"):
        P.cross_validate("glm", A, -1.0 - TARGETS["poisson"], family="poisson")


def test_lam_max_takes_the_options_of_a_cross_validation():
    with pytest.warns(UserWarning, match="(rule|scoring) has no effect on lam_max"):
        top = P.lam_max("glm", A, NOISY, rule="1se", scoring="mae")
    assert top == P.lam_max("glm", A, NOISY)
