"""The choice of lam, and the problems and options that paths take."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from reference import example
from sklearn.metrics import roc_auc_score

import tmacpy as tm
from tmacpy._native import machine
from tmacpy.linalg import _storage
from tmacpy.problems._glm import following, grids
from tmacpy.problems._glm.folds import Folds

P = tm.problems
REGRESSIONS = ["lasso", "elastic_net"]
CLASSIFIERS = ["l1_logistic", "l2_logistic", "l2_svm", "svm"]

pytestmark = pytest.mark.filterwarnings("error")


def samples(count, width, noise=1.0):
    """Standard columns, of which the first three make the target."""
    rng = np.random.default_rng(1)
    Z = rng.standard_normal((count, width))
    return Z, Z[:, :3] @ [3, -2, 2] + noise * rng.standard_normal(count)


def quality(problem, A, b, count, **options):
    """R² or the accuracy, on the samples after the first `count`, of the choice on those."""
    found = P.cross_validate(problem, A[:count], b[:count], 8, folds=3, intercept=True, **options)
    assert found.errors.shape == (3, 8) and found.lam in found.lams
    assert np.all(np.diff(found.lams) * (1 if "svm" in problem else -1) > 0)
    scores = tm.Model.from_result(found.result).evaluate(A[count:], b[count:])
    return scores.get("r2", scores.get("accuracy"))


def test_leaving_one_out_gives_the_errors_of_separate_fits():
    (A, b), lams = example("square", 12, 5), [8.0, 1.0, 0.1]
    found = P.cross_validate(P.lasso, A, b, lams, folds=12, tol=1e-12)

    def error(i, lam):
        fit = P.lasso(np.delete(A, i, 0), np.delete(b, i), lam * 11 / 12, tol=1e-12)
        return (A[i] @ fit.x - b[i]) ** 2

    expected = np.mean([[error(i, lam) for lam in lams] for i in range(12)], axis=0)
    assert_allclose(found.errors.mean(axis=0), expected, 1e-5)
    assert found.lam == lams[expected.argmin()]


@pytest.mark.parametrize("problem", REGRESSIONS + CLASSIFIERS)
@pytest.mark.parametrize("weight", [None, 1e-7])
def test_a_giant_column_of_noise_does_not_hide_the_others(problem, weight):
    Z, y = samples(700, 5)
    b = 1e6 * y if problem in REGRESSIONS else y > 0
    weights = weight and weight * (1 + np.arange(200) % 2)
    assert quality(problem, Z * [1, 1, 1, 1, 1e6], b, 200, sample_weight=weights) > 0.88


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_nor_on_wide_data_where_no_column_is_significant(form):
    Z, y = samples(500, 120)
    Z[:, -1] *= 1e6
    assert quality("lasso", form(Z), y, 42) > 0.6


def test_a_signal_in_the_difference_of_two_columns_is_found():
    Z, y = samples(700, 4)
    A = np.c_[1e3 * Z[:, 3] + y, 1e3 * Z[:, 3]]
    assert quality("lasso", A, y + 0.5 * Z[::-1, 3], 200) > 0.95


@pytest.mark.parametrize("width", [5, 80])
def test_noiseless_data_are_fitted_exactly(width):
    assert quality("lasso", *samples(200, width, noise=0), 60) > 1 - 1e-9


@pytest.mark.parametrize("problem", ["l1_logistic", "l2_logistic", "l2_svm", "lasso"])
def test_the_search_ends_where_a_dummy_decides_its_samples(monkeypatch, problem):
    """Their slopes fall with lam for ever, and all have one sign."""
    Z, y = samples(300, 4, noise=3)
    dummy = np.arange(300) < 100
    A, b = np.c_[Z * ~dummy[:, None], dummy], np.where(dummy | (y > 0), 1.0, -1.0)
    tried, try_lams = [], Folds.try_lams
    monkeypatch.setattr(Folds, "try_lams", lambda f, lams: tried.extend(lams) or try_lams(f, lams))
    found = P.cross_validate(problem, A, b, 6, folds=2)
    assert 6 <= len(tried) <= 12
    assert tm.Model.from_result(found.result).scores(A[dummy]).min() > 0


def test_the_search_goes_past_the_strongest_l2_penalty_on_noise():
    A, b = np.random.default_rng(0).standard_normal((100, 1)), np.arange(100) % 2
    A[:, 0] -= A[:, 0] @ (b - 0.5) / 25 * (b - 0.5)  # so each fold's signal is against the rest's
    assert P.cross_validate(P.l2_logistic, A, b, 8).lam > 5 * np.sum(A**2)
    assert not P.cross_validate(P.l1_logistic, A + 1e-3 * b[:, None], b, 8).result.x.any()


def test_a_best_lam_inside_the_first_grid_costs_no_more_fits():
    (A, b), starts = samples(100, 40, noise=3), []
    found = P.cross_validate(P.lasso, A, b, 8, callback=lambda at: starts.append(at.epochs == 0))
    assert np.array_equal(found.lams, P.path(P.lasso, A, b, 8).lams)
    assert sum(starts) == 5 * 8 + 1


@pytest.mark.parametrize(
    ("problem", "grid", "end"),
    [
        ("lasso", {"lams": [100, 300, 200]}, "smallest"),
        ("lasso", {"lams": 3, "lam_ratio": 0.25}, "smallest"),
        ("lasso", {"lams": [1e-3, 0.1]}, "largest"),
        ("l2_svm", {"lams": [1e-7, 1e-6]}, "largest"),
    ],
)
def test_a_given_grid_is_kept_with_a_warning_at_its_edge(problem, grid, end):
    A, y = samples(60, 30)
    b = y if problem == "lasso" else y > 0
    with pytest.warns(UserWarning, match=f"the {end} that was tried") as caught:
        found = P.cross_validate(problem, A, b, **grid)
    assert np.array_equal(found.lams, P.path(problem, A, b, **grid).lams)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("problem", CLASSIFIERS[:3])
def test_a_rare_class_does_not_empty_the_model(problem):
    rng = np.random.default_rng(2)
    A = rng.standard_normal((4000, 6))
    b = A[:, 0] + rng.logistic(size=4000) > 3.8
    found = P.cross_validate(problem, A[:800], b[:800], 8, folds=4, intercept=True)
    assert_allclose(found.errors.mean(axis=0), b[:800].mean(), atol=0.002)
    assert roc_auc_score(b[800:], A[800:] @ found.result.x) > 0.68
    assert found.lam != found.lams[0]


def test_a_class_of_one_sample_only_trains():
    A, y = samples(60, 3)
    with pytest.warns(UserWarning, match="the class 2 has one sample"):
        found = P.cross_validate(P.l2_svm, A, np.r_[2, y[1:] > 0], [1.0], intercept=True)
    assert found.result.classes.tolist() == [0, 1, 2] and found.errors.mean() < 0.2
    with pytest.raises(ValueError, match="cannot be held out"):
        P.cross_validate(P.l2_svm, A, np.arange(60) == 0)


def test_fits_that_did_not_converge_are_counted():
    with pytest.warns(UserWarning, match="5 of the 5 fits on folds did not converge.*epochs ran"):
        P.cross_validate(P.lasso, *example("square"), [0.01], max_epochs=1, method="arock")


def test_a_fold_without_a_finite_minimizer_is_reported():
    A, y = samples(100, 3, noise=3)
    dummy = np.isin(np.arange(100), np.r_[np.flatnonzero(y > 0)[:6], np.flatnonzero(y < 0)[0]])
    with pytest.warns(UserWarning, match="1 of the 5 fits.*no finite minimizer"):
        P.cross_validate(P.l1_logistic, np.c_[A, dummy], y > 0, [1], penalty_weight=[1, 1, 1, 0])


def test_a_lam_that_diverged_in_a_fold_is_not_chosen():
    def fragile(A, b, lam):
        result = P.lasso(A, b, lam)
        return replace(result, status=tm.Status.DIVERGED) if lam < 1 and first in b else result

    A, b = samples(50, 3)
    first = b[0]
    with pytest.warns(UserWarning, match="4 of the 20 fits"):
        found = P.cross_validate(fragile, A, b, [1e3, 0.1, 20, 3e3])
    assert found.lam == 20 and np.isnan(found.errors[:, 1]).sum() == 4


@pytest.mark.parametrize("checks", [1, 40])
def test_a_callback_ends_the_search_with_the_best_so_far(checks):
    (A, b), calls = samples(100, 5), iter(range(1, 10**6))
    found = P.cross_validate(P.lasso, A, b, 8, callback=lambda _: next(calls) >= checks)
    assert (found.result.status, np.isnan(found.errors[-1]).all()) == ("interrupted", True)
    assert "callback" in found.result.message and "interrupted" in repr(found)
    assert_allclose(found.result.x[:3], [3, -2, 2] if checks > 1 else 0, atol=0.5)


def test_ctrl_c_and_a_time_limit_end_the_search():
    def press(progress):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        P.cross_validate(P.lasso, *example("square"), [0.1], callback=press)
    assert P.cross_validate(P.lasso, *example("square"), time_limit=0).result.status == "time_limit"


@pytest.mark.parametrize("name", ["lasso", "l1_logistic", "l2_logistic", "l2_svm"])
def test_a_partial_and_a_function_of_ones_own_are_called(name):
    (A, y), problem = samples(50, 8, noise=3), getattr(P, name)
    b = y + 10 if name == "lasso" else y > 1
    options = {"intercept": True, "tol": 1e-10}

    def lasso(A, b, lam):
        return problem(A, b, lam, **options)

    expected = P.path(problem, A, b, 4, **options)
    with warnings.catch_warnings(action="ignore"):
        choice = P.cross_validate(problem, A, b, expected.lams, seed=3, **options)
        for own in partial(problem, **options), lasso:
            found = P.path(own, A, b, 4)
            assert_allclose(found.lams, expected.lams, 1e-5)
            assert_allclose(found.intercept, expected.intercept, atol=1e-3)
            chosen = P.cross_validate(own, A, b, expected.lams, seed=3)
            assert_allclose(chosen.errors, choice.errors, 1e-4)
            assert chosen.lam == choice.lam


def test_lam_max_of_a_function_of_ones_own():
    A, b = example("square")
    found = P.lam_max(lambda A, b, lam, **more: P.lasso(A, b, lam * len(b), **more), A, b)
    assert found == pytest.approx(np.abs(A.T @ b).max() / len(b), 1e-6)
    with pytest.raises(ValueError, match="no ℓ1 penalty"):
        P.lam_max(lambda A, b, lam: P.elastic_net(A, b, lam, l1_ratio=0), A, b)
    with pytest.raises(TypeError, match="must return a Result"):
        P.path(lambda A, b, lam: lam, A, b, [1])
    with pytest.raises(ValueError, match="not 'huber'"):
        P.path(P.huber, A, b)


@pytest.mark.parametrize("function", [P.lam_max, P.path, P.cross_validate])
@pytest.mark.parametrize("option", ["intercpt", "delta"])
def test_an_unknown_option_is_an_error_of_the_function_called(function, option):
    for problem in P.lasso, lambda *data, **options: P.lasso(*data, **options):
        with pytest.raises(TypeError, match=rf"^{function.__name__}\(\) .* '{option}'"):
            function(problem, *example("square"), **{option: 1})


@pytest.mark.parametrize("option", ["lam", "lams", "lam_ratio", "folds", "l1_ratio"])
def test_lam_max_warns_of_the_options_of_a_fit_or_a_path(option):
    A, b = example("square")
    with pytest.warns(UserWarning, match=f"{option} has no effect on lam_max"):
        assert P.lam_max(P.lasso, A, b, **{option: 1}) == pytest.approx(np.abs(A.T @ b).max())
    with pytest.raises(TypeError, match=r"^path\(\) .* 'lam'"):
        P.path(P.lasso, A, b, lam=1)
    with pytest.raises(TypeError, match=r"^path\(\) .* 'l1_ratio'"):
        P.path(P.lasso, A, b, l1_ratio=1)


@pytest.mark.parametrize("kernel", ["cyclic", tm.kernels.Cyclic(), tm.kernels.GaussSeidel()])
def test_the_seed_draws_the_folds_where_the_kernel_has_no_use_for_it(kernel):
    A, b = example("square")
    first, second, shuffled = (
        P.cross_validate(P.lasso, A, b, [1.0], tol=1e-10, **options).errors
        for options in ({"seed": 1, "kernel": kernel}, {"seed": 2, "kernel": kernel}, {"seed": 2})
    )
    assert not np.allclose(first, second)
    assert_allclose(second, shuffled, 1e-4)


def test_options_that_cannot_act_warn():
    A, b = example("square")
    with pytest.warns(UserWarning, match="lam_ratio has no effect"):
        P.path(P.lasso, A, b, [1, 2], lam_ratio=0.1)
    with pytest.warns(UserWarning, match="x0 has no effect"):
        P.lam_max(P.lasso, A, b, x0=np.ones(15))
    with pytest.warns(UserWarning, match="lam_max is inexact"):
        P.lam_max(P.lasso, A, b, penalty_weight=np.arange(15) % 2, max_epochs=0)


@pytest.mark.parametrize(
    ("options", "follows"),
    [
        ({"x0": None, "record": (), "time_limit": None}, True),
        ({"screening": False}, False),
        ({"working_set": np.False_}, False),
        ({"kernel": tm.kernels.Weighted(np.arange(1.0, 16))}, False),
    ],
)
def test_a_path_is_followed_only_where_its_options_still_act(options, follows):
    found = P.path(P.lasso, *example("square"), 8, lam_ratio=0.3, **options)
    assert (set(found.status), found.last.plan.name.startswith("path")) == ({"converged"}, follows)


@pytest.mark.parametrize(
    "call",
    [
        lambda A, b, threads: P.l2_logistic(A, b, 1e6, threads=threads),
        lambda A, b, threads: P.lam_max(partial(P.lasso, threads=threads), A, b),
        lambda A, b, threads: P.path(P.lasso, A, b, 8, lam_ratio=0.9, threads=threads),
        lambda A, b, threads: P.cross_validate(P.lasso, A, b, [1e9], folds=2, threads=threads),
        lambda A, b, threads: tm.estimators.Lasso(n_jobs=threads).fit(A, b),
        lambda A, b, threads: tm.estimators.LinearSVC(C=1e-6, n_jobs=threads).fit(
            A, b + A[:, 0] // 1
        ),
    ],
)
def test_threads_bounds_conversions_and_narrowing(monkeypatch, call):
    sizes, team = [], _storage.Team
    monkeypatch.setattr(machine, "usable_cores", lambda: 4)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    for module in _storage, grids:
        monkeypatch.setattr(module, "Team", lambda size: sizes.append(size) or team(size))
    watched = following.WatchedTeam
    monkeypatch.setattr(following, "WatchedTeam", lambda size: sizes.append(size) or watched(size))
    A = np.random.default_rng(0).random((2000, 500))
    A[:, 0] *= 2
    call(A, np.arange(2000) % 2, 1)
    assert set(sizes) == {1}
