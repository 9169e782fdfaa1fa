"""The races of generalized linear models: their draw, their objectives and their peers."""

import zlib
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks.glm import agreement, races
from benchmarks.map import cells, data, ours, peers, session
from benchmarks.map.cells import Cell
from benchmarks.map.problem import Answer, Fit, Model, Problem, lam_max

MODELS = [
    ("square", "l1", 3),
    ("logistic", "l1", 3),
    ("poisson", "elastic-net", 1),
    ("multinomial", "elastic-net", 1),
]


def tiny(loss, penalty, group=1, intercept=True):
    cell = Cell(loss, penalty, "strong", "tall", "dense", "independent", intercept, "fit", "tiny")
    return data.problem_of(cell._replace(group=group))


def test_the_published_map_keeps_its_cells():
    drawn = [(str(cell), cell.seed) for cell in cells.draw(2612)]
    assert zlib.crc32(repr(drawn).encode()) == 3318701364


def test_adelie_and_skglm_race_on_the_same_cells():
    drawn = races.draw(3)
    shared = [name for name in drawn if name.startswith("skglm")]
    assert len(shared) >= 5
    for name in shared:
        assert drawn[name].problem.args == drawn[name.replace("skglm", "group")].problem.args
    assert drawn["wide-0"].problem.args != races.draw(4)["wide-0"].problem.args


def test_only_takes_patterns(monkeypatch):
    monkeypatch.setenv("ONLY", "a-* b-1")
    assert session.chosen(["a-0", "a-1", "b-1", "b-10"]) == ["a-0", "a-1", "b-1"]
    with pytest.raises(SystemExit, match=r"ONLY has a-\*"):
        session.chosen(["b-1"])


@pytest.mark.parametrize("store", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    ("model", "b", "x", "expected"),
    [
        (Model("square", 1, True, group=2), [0, 0], [3, 4, -2], 12.5 + 5 * 2**0.5 + 2),
        (Model("poisson", 0, True), [0, 2], [0, np.log(2), 0], 1 + np.log(2) ** 2 / 2),
        (Model("multinomial", 1, True, width=2), [0, 1], [0, np.log(3), 0, 0, 0, 0], np.log(24)),
    ],
)
def test_objectives_by_hand(model, b, x, expected, store):
    problem = Problem(np.eye(2, 3), np.array(b, float), model, np.ones(1))
    fit = Fit(store(np.array([x], float)), 0.0)
    assert problem.objectives(Answer(fit)) == pytest.approx([expected])


@pytest.mark.parametrize("model", MODELS)
def test_the_objective_is_that_which_glm_minimizes(model):
    problem = tiny(*model)
    found = problem.objectives(ours.solve(problem)())
    assert found == pytest.approx([ours.call(problem)().objective], rel=1e-10)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_lam_max_is_where_x_leaves_zero(model, intercept):
    problem = tiny(*model, intercept)
    lams = lam_max(problem.A, problem.b, problem.model) * np.array([1.001, 0.99])
    found = ours.call(replace(problem, lams=lams, task="path"), tol=1e-10)()
    assert found.nonzeros[0] == 0 < found.nonzeros[1]


@pytest.mark.parametrize("penalty", ["l2", "elastic-net"])
def test_scikit_learn_is_given_the_same_multinomial_model(penalty):
    problem = tiny("multinomial", penalty)
    best = problem.objectives(ours.reference(problem, 1e-10))
    rivals = [peer for peer in peers.applicable(problem, 1) if peer.module.startswith("sklearn")]
    assert rivals
    for peer in rivals:
        found = problem.objectives(peers.solve(problem, peer, problem.A, 1e-6))
        assert found == pytest.approx(best, rel=1e-6), peer.name


def test_coefficients_are_compared_in_standard_units_and_up_to_a_common_intercept():
    A = np.array([[1.0, 100], [-1, -100]])
    problem = Problem(A, np.arange(2.0), Model("multinomial", 1, True, width=2), np.ones(1))
    fit = Fit(np.array([[2.0, 0, 0, 0]]), np.array([[0.0, 1]]))
    assert agreement.difference(problem, Fit(fit.x, fit.c + 5), fit) == 0
    other = Fit(fit.x + np.array([0, 0, 0, 0.01]), fit.c)
    assert agreement.difference(problem, other, fit) == pytest.approx(0.5)
