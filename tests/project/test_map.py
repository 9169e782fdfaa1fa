"""The map of speeds: its draw, its objectives, the peers' scalings and the rules of a contest."""

import math
import os
import time
from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.map import cells, data, methods, ours, peers, report, session
from benchmarks.map.cells import FACTORS, Cell
from benchmarks.map.contest import Contest, hold
from benchmarks.map.problem import Answer, Fit, Model, Problem, lam_max
from benchmarks.map.workers import Entry

pytestmark = pytest.mark.filterwarnings("ignore:.*(fork|best lam)")


def tiny(loss, penalty, task="fit", storage="dense", intercept=True):
    cell = Cell(loss, penalty, "strong", "tall", storage, "independent", intercept, task, "tiny")
    problem = data.problem_of(cell)
    return replace(problem, lams=problem.lams[::-1][:3][::-1])


MODELS = [
    *((loss, penalty) for loss in list(FACTORS["loss"])[:3] for penalty in FACTORS["penalty"]),
    ("hinge", "l2"),
    ("huber", "none"),
]


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_draw_is_sound_and_gives_each_level_its_share(seed):
    drawn = cells.draw(seed)
    assert all(map(cells.is_sound, drawn))
    assert drawn[:5] == cells.draw(seed, 5) != cells.draw(seed + 1, 5)
    for factor, weights in FACTORS.items():
        counts = Counter(getattr(cell, factor) for cell in drawn)
        for level, weight in weights.items():
            assert abs(counts[level] - 60 * weight / sum(weights.values())) < 4


def test_generated_data_fits_its_cell_and_repeats():
    for cell in cells.draw(4, 30):
        cell = cell._replace(size="tiny", columns=cell.columns.replace("real", "unscaled"))
        problem = data.problem_of(cell)
        A, aspect = problem.A, np.divide(*problem.A.shape)
        assert A.flags.c_contiguous if cell.storage == "dense" else A.format == "csr"
        assert {"tall": aspect > 20, "square": 0.5 < aspect < 3, "wide": aspect < 0.7}[cell.shape]
        assert (len(problem.targets) > 2) == (cell.task == "classes")
        assert (len(problem.lams) > 1) == (cell.task in ("path", "cv"))
        assert np.all(np.diff(problem.lams) < 0)
        assert np.array_equal(problem.b, data.problem_of(cell).b)


@pytest.mark.parametrize(("loss", "penalty"), MODELS)
def test_the_objective_is_that_which_our_function_minimizes(loss, penalty):
    problem = tiny(loss, penalty)
    result = ours.call(problem)()
    weighs_loss = penalty == "l2" and "hinge" in loss
    expected = result.objective * (problem.lams[0] if weighs_loss else 1)
    assert problem.objectives(ours.answer_of(result)) == pytest.approx([expected], rel=1e-10)


@pytest.mark.parametrize("loss", ["square", "logistic", "squared-hinge"])
def test_lam_max_is_where_x_leaves_zero(loss):
    problem = tiny(loss, "elastic-net")
    lams = lam_max(problem.A, problem.b, problem.model) * np.array([1.001, 0.99])
    found = ours.call(replace(problem, lams=lams, task="path"), tol=1e-10)()
    assert found.nonzeros[0] == 0 < found.nonzeros[1]


@pytest.mark.parametrize(("loss", "penalty"), [("square", "l1"), ("logistic", "l2")])
def test_the_folds_are_those_of_cross_validate(loss, penalty):
    problem = tiny(loss, penalty, "cv")
    found, reference = ours.solve(problem, tol=1e-11)(), ours.reference(problem, 1e-11)
    assert found.held_out == pytest.approx(reference.held_out, rel=1e-4)


@pytest.mark.parametrize(
    "problem",
    [
        *(partial(tiny, *model, intercept=False) for model in MODELS),
        partial(tiny, "square", "l2", "path", "sparse"),
        partial(tiny, "square", "l1", "path"),
        partial(tiny, "square", "elastic-net", "cv", "sparse"),
        partial(tiny, "logistic", "l2", "classes"),
        lambda: replace(wide := tiny("square", "l2"), A=wide.A[:5], b=wide.b[:5]),
    ],
)
def test_scipy_and_scikit_learn_are_given_the_same_problem(problem):
    problem = problem()
    best = problem.objectives(ours.reference(problem, 1e-10))
    for peer in peers.applicable(problem, 1):
        if peer.module.startswith(("scipy", "sklearn")):
            A = peers.lay_out(problem.A.copy(), peer.layout, problem.model.intercept)
            excess = problem.objectives(peers.solve(problem, peer, A, 1e-5)) / best - 1
            assert np.nanmax(abs(excess)) < 1e-6, peer.name


@pytest.mark.parametrize("intercept", [False, True])
def test_glmnet_is_given_the_same_elastic_net(intercept):
    """It minimizes the mean loss for b / s and x / s, at lambda / s."""
    b, ratio = np.array([1.0, 4, 10]), 0.3
    s = math.sqrt(14 if intercept else 39)
    alpha, factor = methods.glmnet_penalty(b, Model("square", ratio, intercept))
    assert (3 * factor * alpha, 3 * factor * (1 - alpha) / s) == pytest.approx((ratio, 1 - ratio))


def test_a_wrong_answer_has_no_finite_objective():
    problem = Problem(np.eye(2), np.ones(2), Model("square", 1, False), np.ones(1))
    for fit in Fit(np.full((1, 2), np.nan), 0), Fit(np.zeros((1, 2)), 1), Fit(np.zeros((0, 2)), 0):
        assert problem.objectives(Answer(fit)) == [np.inf]


def mock(name, error, trouble=""):
    """An entrant whose objective is `error(tol)` above the optimum."""

    def solve(tol):
        return Answer(Fit(np.array([[1 + error(tol)]]), 0), trouble=trouble)

    return Entry(name, lambda: lambda tol: partial(solve, tol))


def contest(*rivals, error=0.0, trouble=""):
    return Contest(mock("us", lambda tol: error, trouble), rivals, lambda found: found.fit.x[0])


def test_the_accurate_peer_wins_at_its_loosest_tolerance():
    rivals = [
        mock("hangs", lambda tol: time.sleep(100)),
        mock("stalls", lambda tol: 1e-3),
        mock("right", lambda tol: 2 * tol**2),
    ]
    outcome = hold(contest(*rivals), patience=10)
    assert (outcome.winner, outcome.is_bound, outcome.trouble) == ("right", False, "")
    assert 3.15 <= outcome.peers["right"].effort < 3.7


def test_failed_peers_are_reported():
    rivals = [
        mock("raises", lambda tol: 1 / 0),
        mock("dies", lambda tol: os._exit(1)),
        mock("missing", abs)._replace(preload=partial(__import__, "no_such_peer")),
    ]
    text = report.text([report.Row("0", "", "", hold(contest(*rivals), patience=10))])
    assert all(why in text for why in ("ZeroDivisionError", "died", "no_such_peer", "| no peer |"))


def test_where_no_peer_gets_there_the_ratio_is_a_bound():
    outcome = hold(contest(mock("hangs", lambda tol: time.sleep(100))), patience=0.3)
    assert report.shown_ratio(outcome).startswith(">")


@pytest.mark.parametrize("fault", [{"error": 1e-5}, {"trouble": "status max_epochs"}])
def test_our_inaccurate_or_unconverged_answer_is_a_failure(fault):
    outcome = hold(contest(mock("right", lambda tol: tol**2), **fault), patience=1)
    assert report.shown_ratio(outcome) == "FAILED"


def test_a_quick_run_takes_the_findings_only_of_the_same_data(tmp_path, monkeypatch):
    def settle(peer, stamp):
        rival = mock(peer, lambda tol: 0)._replace(is_direct=True)
        return session.settle("key", "0", "job", lambda: (contest(rival), stamp), 1).outcome

    monkeypatch.setenv("MAP_CACHE", str(tmp_path))
    monkeypatch.setenv("QUICK", "us")
    first = settle("first", "data")
    assert settle("second", "data").peers == first.peers
    assert settle("second", "other data").winner == "second"
