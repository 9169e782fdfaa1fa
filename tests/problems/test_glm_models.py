"""Saved models of every family, and their plots."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit
from sklearn import metrics
from test_scoring import LAMS, TARGETS, A, family_of, mean_of, peer_score

import tmacpy as tm
from tmacpy.io._archive import read_archive, write_archive

P = tm.problems
STORED = Path(__file__).parents[1] / "stored"

pytestmark = pytest.mark.filterwarnings("error", "ignore:the best lam")


def saved(result, path):
    tm.Model.from_result(result).save(path)
    return pickle.loads(pickle.dumps(tm.Model.load(path)))


@pytest.mark.parametrize("has_offset", [False, True])
@pytest.mark.parametrize("kind", TARGETS)
def test_a_saved_model_predicts_the_mean_of_its_family(kind, has_offset, tmp_path):
    b, wide = TARGETS[kind], kind in ("multinomial", "tasks")
    offset = (A[:, 3:] if wide else A[:, 3]) / 2 if has_offset else None
    fit = P.glm(A, b, 2, family_of(kind), offset=offset, intercept=has_offset)
    model = saved(fit, tmp_path / "m")
    mean = mean_of(kind, A @ fit.x + fit.intercept + (offset if has_offset else 0))
    figures = model.evaluate(A, b, offset)
    if fit.classes is None:
        assert_allclose(model.predict(A, offset), mean)
        assert figures["r2"] == pytest.approx(metrics.r2_score(b, mean))
        assert figures["mse"] == pytest.approx(metrics.mean_squared_error(b, mean))
    else:
        expected = mean if wide else np.c_[1 - mean, mean]
        assert_allclose(model.probabilities(A, offset), expected)
        assert np.array_equal(model.predict(A, offset), fit.classes[expected.argmax(axis=1)])
    assert figures["deviance"] == pytest.approx(peer_score(kind, "deviance", b, mean, None))
    assert family_of(kind) in repr(model)
    is_new = has_offset or kind in ("poisson", "gamma", "tasks")
    assert read_archive(tmp_path / "m", "model", 2)[0]["version"] == 1 + is_new


def test_a_multinomial_model_of_two_classes_needs_version_2(tmp_path):
    fit = P.glm(A, TARGETS["binomial"], 2, "multinomial")
    model = saved(fit, tmp_path / "m")
    assert_allclose(model.probabilities(A), mean_of("multinomial", A @ fit.x + fit.intercept))
    with pytest.raises(tm.io.FormatError, match="version 2, but this tmacpy reads up to 1"):
        read_archive(tmp_path / "m", "model", 1)


def test_an_offset_is_never_left_out_silently():
    b, options = TARGETS["poisson"], {"family": "poisson", "offset": A[:, 3]}
    for fit in (
        P.glm(A, b, **options),
        P.path("glm", A, b, LAMS, **options).last,
        P.cross_validate("glm", A, b, LAMS, **options).result,
    ):
        model = tm.Model.from_result(fit)
        for method in model.predict, model.scores, partial(model.evaluate, b=b):
            with pytest.raises(ValueError, match="fitted with an offset"):
                method(A)
    assert_allclose(model.predict(A, offset=0) * np.exp(A[:, 3]), model.predict(A, A[:, 3]))
    for offset, cause in (A[:3, 0], "3 entries"), (np.full(120, np.nan), r"offset\[0\] is nan"):
        with pytest.raises(ValueError, match=cause):
            model.predict(A, offset)
    with pytest.raises(ValueError, match="at least 0 in the Poisson family"):
        model.evaluate(A, b - 1, 0)


@pytest.mark.parametrize("kind", ["binomial", "multinomial"])
def test_every_logistic_regression_has_probabilities_and_no_svm(kind, tmp_path):
    b = TARGETS[kind]
    for fit in (
        P.l1_logistic(A, b),
        P.l2_logistic(A, b, method="dual"),
        P.elastic_net(A, b, loss="logistic"),
        P.path("l1_logistic", A, b, LAMS).last,
    ):
        each = expit(A @ fit.x) if kind == "multinomial" else expit(np.outer(A @ fit.x, [-1, 1]))
        model = saved(fit, tmp_path / "m")
        assert_allclose(model.probabilities(A), each / each.sum(axis=1, keepdims=True))
        assert_allclose(model.probabilities(1e6 * A).sum(axis=1), 1)
    for fit, cause in (P.l2_svm(A, b), "no probabilities"), (P.lasso(A, A[:, 0]), "a regression"):
        with pytest.raises(ValueError, match=cause):
            tm.Model.from_result(fit).probabilities(A)


def test_a_file_without_a_family_is_logistic_by_its_command(tmp_path):
    header, arrays = read_archive(STORED / "model-1.npz", "model", 1)
    for solver, family in ("fbs-l1-log", "binomial"), ("fbs-l2-svm", None):
        write_archive(tmp_path / "m", "model", 1, header | {"about": {"solver": solver}}, arrays)
        assert tm.Model.load(tmp_path / "m").family == family


def test_the_stored_models_of_version_2_open():
    counts = tm.Model.load(STORED / "model-2.npz")
    assert (counts.family, counts.needs_offset, counts.target) == ("poisson", True, "claims")
    assert_allclose(counts.predict([[2, 1]], np.log(3)), [3 * np.exp(0.5 * 2 - 0.25 + 1)])
    tasks = tm.Model.load(STORED / "model-2-tasks.npz")
    assert (tasks.names, tasks.target) == (["size", "age"], ["city", "highway"])
    assert tasks.predict([[1, 2]]).tolist() == [[15, 26]]


@pytest.mark.parametrize(
    "damage", [{"family": "tweedie"}, {"family": "binomial"}, {"family": "gamma"}, {"rows": 3}]
)
def test_a_header_that_does_not_fit_is_refused(damage, tmp_path):
    header, arrays = read_archive(STORED / "model-2-tasks.npz", "model", 2)
    write_archive(tmp_path / "m", "model", 2, header | damage, arrays)
    with pytest.raises(tm.io.FormatError, match="damaged"):
        tm.Model.load(tmp_path / "m")


def test_a_path_names_the_feature_and_the_class_of_a_line():
    b, names = np.array(["cat", "dog", "hen"])[TARGETS["multinomial"]], list("uvwxyz")
    found = P.path("glm", A, b, LAMS)
    line = tm.plots.path(found, names=names).axes[0].lines[0]
    x = found.last.x
    j, k = np.unravel_index(np.abs(x).argmax(), x.shape)
    assert line.get_label().strip() == f"{names[j]}, class {found.last.classes[k]}"
    assert line.get_ydata()[-1] == x[j, k]


def test_a_cross_validation_shows_its_score_and_both_lams():
    found = P.cross_validate("glm", A, TARGETS["binomial"], 8, folds=3, scoring="auc", rule="1se")
    axes = tm.plots.path(found).axes[0]
    assert axes.get_ylabel() == "held-out AUC"
    assert_allclose(axes.lines[0].get_ydata().astype(float), 1 - found.errors.mean(axis=0))
    best, chosen = axes.lines[-2:]
    assert (best.get_xdata()[0], chosen.get_xdata()[0]) == (found.lam_min, found.lam_1se)
    assert "chosen" in chosen.get_label() and "chosen" not in best.get_label()


def test_a_path_takes_the_columns_of_a_frame_as_names():
    found = P.path("glm", A, TARGETS["gaussian"], LAMS)
    for names in pd.Index(list("uvwxyz")), np.arange(6) + 10:
        labels = {
            line.get_label().strip() for line in tm.plots.path(found, names=names).axes[0].lines
        }
        assert labels and labels <= set(map(str, names))
    with pytest.warns(UserWarning, match="names covers only 1 of the 6 features"):
        tm.plots.path(found, names=["u"])


@pytest.mark.parametrize("search", [P.path, P.cross_validate])
def test_a_plot_shows_lam_zero(search):
    for axes in tm.plots.path(search("glm", A, TARGETS["gaussian"], [*LAMS, 0])).axes:
        assert -min(LAMS) / 2 < axes.get_xlim()[0] <= 0 < max(LAMS) <= axes.get_xlim()[1]


@pytest.mark.parametrize(("search", "field"), [(P.path, "last"), (P.cross_validate, "result")])
def test_a_model_of_a_whole_search_is_refused_with_the_remedy(search, field):
    with pytest.raises(TypeError, match=rf"give its \.{field}"):
        tm.Model.from_result(search("glm", A, TARGETS["gaussian"], LAMS))
