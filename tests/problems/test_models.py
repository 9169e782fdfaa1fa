"""Using a result: models, many classes, paths, pickles and plots."""

import json
import pickle
from dataclasses import replace
from pathlib import Path

import catalog
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from reference import PROBLEMS, example, optimum
from sklearn.linear_model import lasso_path

import tmacpy as tm
from datasets.generate import SAMPLES
from tmacpy import operators as op
from tmacpy import schemes
from tmacpy.io._archive import write_archive
from tmacpy.problems._glm import one_vs_rest

P = tm.problems
REVIEWS = SAMPLES / "reviews.svm"
ANIMALS = "size,legs,kind\n" + "1,4,cat\n2,4,cat\n9,4,=dog\n8,4,=dog\n1,2,hen\n2,2,hen\n"


@pytest.fixture
def report(run):
    def call(*words):
        status, out, err = run(*words, "--json")
        assert status == 0, err
        return json.loads(out)

    return call


def test_a_saved_model_predicts_as_the_test_flag_and_numpy_do(report, data, tmp_path):
    train, test, model = data / "libsvm/a1a", data / "libsvm/a9a.t", tmp_path / "model"
    words = "--intercept", "--model", model, "--test", test, "--out", tmp_path / "x.npy"
    fitted = report("fbs-l1-log", "-data", train, *words)
    applied = report("predict", "--model", model, "-data", test, "--out", tmp_path / "y.txt")
    x = np.load(tmp_path / "x.npy")
    A, b = tm.io.read_libsvm(test, n_features=len(x) - 1)
    guesses = np.sign(A @ x[:-1] + x[-1])
    assert np.array_equal(np.loadtxt(tmp_path / "y.txt"), guesses)
    assert fitted["accuracy"] == applied["accuracy"] == np.mean(guesses == b) > 0.83


def test_a_model_keeps_the_index_base_of_its_training_file(report, tmp_path):
    (tmp_path / "train").write_text("2 0:1\n-6 1:1\n")
    (tmp_path / "test").write_text("-4 1:1 9:5\n")
    fitted = report("gd-ls", "-data", tmp_path / "train", "--test", tmp_path / "test")
    assert fitted["mse"] == pytest.approx(4)


def test_columns_are_matched_by_name_and_words_stay_text(report, run, tmp_path):
    train, new, model = tmp_path / "a.csv", tmp_path / "b.csv", tmp_path / "model"
    train.write_text(ANIMALS)
    new.write_text("legs;id;size\n4;a;8,5\n2;b;1\n")
    words = "--target", "kind", "--intercept", "-lambda", 100, "--model", model
    assert report("fbs-l2-svm", "-data", train, *words)["classes"] == 3
    report("predict", "--model", model, "-data", new, "--out", tmp_path / "y.csv")
    assert (tmp_path / "y.csv").read_text().split() == ['"label"', '"\'=dog"', '"hen"']
    new.write_text("size,kind\n1,cat\n")
    assert "no column 'legs'" in run("predict", "--model", model, "-data", new)[2]


def test_the_stored_model_of_version_1_opens():
    model = tm.Model.load(Path(__file__).parents[1] / "stored/model-1.npz")
    assert (model.names, model.target, model.about) == (["size", "legs"], "kind", {"lambda": 2.0})
    assert model.scores([[1, 2]]).tolist() == [[1.5, -4, 5]]
    assert model.predict([[1, 2], [9, 0]]).tolist() == ["hen", "cat"]


def test_a_newer_damaged_or_foreign_model_is_refused(tmp_path):
    for version, cause in (3, "version 3"), (2, "damaged"), (1, "damaged"):
        write_archive(tmp_path / "model", "model", version, {}, {})
        with pytest.raises(tm.io.FormatError, match=cause):
            tm.Model.load(tmp_path / "model")
    with pytest.raises(tm.io.FormatError, match="not a tmacpy model"):
        tm.Model.load(REVIEWS)


@pytest.mark.parametrize("flag", ["--model", "--out", "--plot", "--table", "--checkpoint"])
def test_an_unwritable_output_is_found_before_reading(run, tmp_path, flag):
    target = tmp_path / "nowhere" / ("x.png" if flag == "--plot" else "x.csv")
    status, _, err = run("fbs-lasso", "-data", tmp_path / "absent", "--path", flag, target)
    assert status == 2 and "nowhere" in err


def test_twenty_classes_go_one_against_the_rest(public_set):
    A, b = public_set("news20.bz2")
    order = np.random.default_rng(0).permutation(len(b))[:3000]
    A, b = A[order], b[order]
    result = P.l1_logistic(A[::2], b[::2], 0.5)
    assert (result.status, result.x.shape) == ("converged", (A.shape[1], len(set(b))))
    alone = P.l1_logistic(A[::2], b[::2] == result.classes[7], 0.5)
    assert result.results[7].objective == pytest.approx(alone.objective, rel=2e-6)
    assert tm.Model.from_result(result).evaluate(A[1::2], b[1::2])["accuracy"] > 0.5
    assert P.l1_logistic(A[::2], b[::2], 0.5, x0=result).epochs == 0
    with pytest.raises(ValueError, match="measurements"):
        P.svm(A, np.arange(len(b)) / 2)


@pytest.mark.parametrize("problem", [P.l1_logistic, P.l2_logistic, P.l2_svm, P.svm])
def test_a_class_without_weight_is_as_if_absent(problem, tmp_path):
    b = np.arange(80) % 4
    A, kept = np.random.default_rng(0).standard_normal((80, 4)) + 2 * np.eye(4)[b], b != 0
    result = problem(A, b, intercept=True, sample_weight=kept, tol=1e-10)
    expected = problem(A[kept], b[kept], intercept=True, tol=1e-10)
    assert (result.status, result.objective) == ("converged", pytest.approx(expected.objective))
    assert_allclose(result.x, np.c_[np.zeros(4), expected.x], atol=1e-3)
    tm.Model.from_result(result).save(tmp_path / "model")
    assert set(tm.Model.load(tmp_path / "model").predict(100 * A)) == {1, 2, 3}


@pytest.mark.filterwarnings("error")
def test_whole_numbers_that_look_like_measurements_draw_a_warning():
    rng = np.random.default_rng(0)
    A, ages = rng.standard_normal((300, 2)), rng.normal(40, 6, 300).round()
    for b in ages, rng.integers(100, 999, 15):
        with pytest.warns(UserWarning, match="measurements and not classes"):
            P.l2_svm(A[: len(b)], b, max_epochs=0)
    codes = np.r_[np.arange(60) % 30, rng.integers(0, 3, 240)]
    for b in ages.astype(str), codes, 65 + np.arange(300) % 26:
        assert len(P.l2_svm(A, b, max_epochs=0).classes) == len(set(b))


def test_the_gap_of_many_classes_holds_for_negative_objectives():
    one = P.l2_svm(*example("logistic"))
    parts = [replace(one, objective=objective, gap=0.01) for objective in (-4.0, 1.0, -2.0)]
    assert one_vs_rest.joined_classes(parts, np.arange(3), 0).gap == pytest.approx(0.07 / 5)


@pytest.mark.parametrize("loss", PROBLEMS)
@pytest.mark.parametrize("options", [{}, {"intercept": True, "penalty_weight": np.arange(15) % 3}])
def test_lam_max_is_where_x_becomes_zero(loss, options):
    (A, b), problem = example(loss), PROBLEMS[loss]
    top, penalized = P.lam_max(problem, A, b, **options), options.get("penalty_weight", 1) > 0
    assert not problem(A, b, 1.001 * top, tol=1e-10, **options).x[penalized].any()
    assert problem(A, b, 0.999 * top, tol=1e-10, **options).x[penalized].any()


def test_a_path_is_that_of_scikit_learn():
    A, b = example("square", 50, 80)
    path = P.path(P.lasso, A, b, 12, tol=1e-12)
    expected = lasso_path(A, b, alphas=path.lams / 50, tol=1e-12, max_iter=10**5)[1]
    assert_allclose(path.x.toarray(), expected.T, atol=1e-6)
    assert set(path.status) == {"converged"} and path.nonzeros[0] == 0
    A, b = example("logistic")
    path = P.path("l1_logistic", sp.csr_array(A), b, [3, 0.5, 2], intercept=True)
    assert_allclose(
        path.objective, [optimum("logistic", A, b, lam, True) for lam in path.lams], 1e-6
    )


@pytest.mark.parametrize("solver", ["fbs-l1-log", "fbs-lasso", "fbs-l2-log", "fbs-dual-svm"])
def test_paths_and_cross_validation_on_the_command_line(report, tmp_path, solver):
    words = solver, "-data", REVIEWS, "--plot", tmp_path / "p.png", "--table", tmp_path / "t.csv"
    assert len(report(*words, "--path", 4)["path"]) == 4
    chosen = report(*words, "--cv", 3, "--path", 5)
    assert chosen["lambda"] == min(chosen["cv"], key=lambda row: row["error"])["lambda"]
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 6


@pytest.mark.parametrize("kind", ["convergence", "delays", "speedup"])
def test_each_plot_from_the_command_line(report, tmp_path, kind):
    report("fbs-lasso", "-data", REVIEWS, "--plot", tmp_path / "p.svg", "--plot-kind", kind)
    assert "<svg" in (tmp_path / "p.svg").read_text()


def test_plots_show_the_numbers():
    line = tm.plots.speedup({"$a": {1: 6.0, 4: 2.0}}).axes[0].lines[1]
    assert line.get_xydata().tolist() == [[1, 1], [4, 3]]
    path = P.path(P.lasso, *example("square"), 5)
    assert tm.plots.path(path).axes[1].lines[0].get_ydata().tolist() == path.nonzeros.tolist()


def copied(value):
    return pickle.loads(pickle.dumps(value))


@pytest.mark.parametrize("name", [*catalog.SMOOTH[:-1], *catalog.CONVEX, *catalog.NONCONVEX])
def test_every_function_pickles(name):
    rng = np.random.default_rng(0)
    make = catalog.smooth if name in catalog.SMOOTH else catalog.convex
    function = (catalog.nonconvex if name in catalog.NONCONVEX else make)(name, rng).function
    if function._calls_python or "scalar" in name:
        return
    x, act = rng.standard_normal(catalog.SIZE), "forward" if name in catalog.SMOOTH else "prox"
    operator = getattr(function, act)(0.3)
    assert np.array_equal(copied(operator)(x), operator(x))


@pytest.mark.filterwarnings("ignore::tmacpy.schemes.FullUpdateWarning")
def test_problems_and_results_pickle():
    A, b = example("square")
    f, g, box = op.SquareLoss(sp.csr_array(A), b), op.L1(1.0), op.Box(-1, 1)
    for scheme in (
        schemes.ProxNewton(f, g),
        schemes.DavisYin(f, g, box),
        schemes.FixedPoint(g.prox(1e-3) @ f.forward(1e-3)),
        schemes.Adam(f, g),
        schemes.FISTA(f, g),
        schemes.CondatVu(f, g, box, op.ImageGradient((3, 5))),
        schemes.ADMM(f, g, box, op.ImageGradient((3, 5))),
    ):
        options = {"threads": 1, "max_epochs": 5, "kernel": tm.kernels.Greedy(3)}
        result = tm.solve(scheme, **options)
        assert np.array_equal(tm.solve(copied(scheme), **copied(options)).x, result.x)
        assert repr(copied(result)) == repr(result)
    for value in P.nmf(abs(A), 2), P.path(P.lasso, A, b, 3), P.svm(A, np.arange(60) % 3):
        assert repr(copied(value)) == repr(value)


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("problem", ["lasso", "l1_logistic", "elastic_net"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"intercept": True, "sample_weight": np.arange(200) % 3},
        {"penalty_weight": np.r_[0, np.inf, np.arange(2, 40) / 20]},
    ],
)
def test_a_followed_path_is_the_plain_one(form, problem, options):
    A, b = example("logistic" if problem == "l1_logistic" else "square", 200, 40, 0.8)
    A[:, 5] = A[:, 10]
    plain = P.path(problem, A, b, 9, lam_ratio=0.03, tol=1e-10, method="coordinates", **options)
    followed = P.path(problem, form(A), b, plain.lams, **options)
    assert_allclose(followed.objective, plain.objective, rtol=1e-6)
    assert np.all(followed.objective * (1 - followed.gap) <= plain.objective * (1 + 1e-12))
    fitted = [A @ path.x.T + path.intercept for path in (followed, plain)]
    assert_allclose(*fitted, atol=0.02)
