"""The barrier steps of `qp`: the public sets, hard shapes, and the stages around them."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import tmacpy as tm
from benchmarks.programs.sets import FOLDERS, is_accurate, programs
from tmacpy import problems as P
from tmacpy.schemes._conic import conic_schemes

UNDECIDED = {"cplex2"}  # it is feasible within 1e-9
LARGE = {"CONT-300", "CONT-200", "CVXQP2_L", "dfl001"}
LARGE |= {"chainsing_10000_1", "chainsing_10000_3", "sched_100_100_orig"}


def check_set(title, chosen):
    for program in programs(FOLDERS[title]):
        if chosen(program.name) and program.name not in UNDECIDED:
            result = P.qp(**program.model, max_epochs=2000)
            if program.optimum is None:
                assert result.status == "infeasible", program.name
            else:
                assert result.status == "converged", program.name
                assert is_accurate(program, result.x), program.name


@pytest.mark.parametrize("title", FOLDERS)
def test_the_public_sets(data, title):
    check_set(title, lambda name: name not in LARGE)


@pytest.mark.slow
@pytest.mark.parametrize("title", [title for title in FOLDERS if "infeasible" not in title])
def test_the_largest_of_the_public_sets(data, title):
    check_set(title, LARGE.__contains__)


def random_lp(seed, m=12, n=20):
    """Degenerate, with equations that repeat, fixed variables and free rows."""
    rng = np.random.default_rng(seed)
    A = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.4) * 1.0
    A[1] = 2 * A[0]
    x = rng.integers(0, 3, n) * 1.0
    lower, upper = (A @ x + sign * rng.choice([0, 1, np.inf], m) for sign in (-1, 1))
    lower[:2] = upper[:2] = (A @ x)[:2]
    bounds = x - rng.integers(0, 3, n), x + rng.integers(0, 3, n)
    return {
        "c": rng.integers(-3, 4, n) * 1.0,
        "A": A,
        "lower": lower,
        "upper": upper,
        "bounds": bounds,
    }


def by_highs(c, A, lower, upper, bounds):
    rows, limits = np.vstack([A, -A]), np.append(upper, -lower)
    finite = np.isfinite(limits)
    return linprog(c, rows[finite], limits[finite], bounds=np.transpose(bounds)).fun


@given(st.integers(0, 2**32))
def test_degenerate_programs_take_few_steps(seed):
    model = random_lp(seed)
    result = P.lp(**model)
    assert result.status == "converged" and result.epochs < 40
    assert result.objective == pytest.approx(by_highs(**model), rel=1e-5, abs=1e-5)
    slope = model["c"] + model["A"].T @ result.dual
    assert_allclose(slope[(result.x != model["bounds"]).all(axis=0)], 0, atol=1e-4)


def test_a_uniform_fit_by_an_ill_conditioned_basis():
    t = np.linspace(0, 1, 30)
    V, f, one = np.vander(t, 11), abs(t - 0.3), np.ones((30, 1))
    c, A, upper = np.eye(12)[-1], np.block([[V, -one], [-V, -one]]), np.r_[f, -f]
    result = P.lp(c, A, upper=upper)
    assert result.status == "converged"
    assert result.objective == pytest.approx(linprog(c, A, upper, bounds=(None, None)).fun, 1e-4)


@pytest.mark.parametrize("far", [1e6, 1e12, 1e18])
def test_limits_that_stand_for_infinity_cost_few_steps(far):
    model = random_lp(3)
    loose = model | {key: model[key].clip(-far, far) for key in ("lower", "upper")}
    result = P.lp(**loose)
    assert result.epochs < 40 and result.objective == pytest.approx(by_highs(**model), 1e-5)


@pytest.mark.parametrize("c", [[0, 0], [2, 1]])
def test_a_point_that_runs_off_does_not_hide_a_row_that_fails(c):
    A, lower, upper = [[0, 0], [1, 3], [1, 0]], [1, 0, -np.inf], [np.inf, np.inf, 0]
    assert P.lp(c, A, lower, upper, bounds=([-np.inf, 3], None)).status == "infeasible"


@pytest.mark.parametrize(
    ("model", "x"),
    [
        ({"Q": np.eye(2), "c": [1, -2]}, [-1, 2]),
        ({"Q": np.eye(2), "c": [0, 0], "A": [[1, 1]], "lower": 2, "upper": 2}, [1, 1]),
        ({"Q": None, "c": [1, 1], "A": [[1, 1]], "upper": 9, "bounds": ([2, 3], [2, 3])}, [2, 3]),
        ({"Q": np.eye(2), "c": [0, 0], "bounds": (0, None)}, [0, 0]),
    ],
)
def test_programs_without_inequalities_or_without_freedom(model, x):
    result = P.qp(**model)
    assert result.status == "converged" and result.epochs < 30
    assert_allclose(result.x, x, atol=1e-6)


def test_a_large_cone_keeps_the_factors_sparse():
    c = np.random.default_rng(0).standard_normal(50_000)
    ball = sp.eye_array(len(c) + 1, len(c), k=-1), np.eye(1, len(c) + 1)[0]
    result = P.socp(c, [ball])
    assert result.counts["factorizations"] < 20
    assert_allclose(result.x, -c / np.linalg.norm(c), atol=1e-6)


def test_a_start_is_judged_then_improved_and_then_given_up():
    model = random_lp(5, 60, 100)
    cold = P.lp(**model)
    assert P.lp(**model, x0=cold).epochs == 0
    seen = []
    again = P.lp(**model, x0=np.full(100, 50.0), tol=1e-9, callback=seen.append)
    assert again.status == "converged" and again.objective == pytest.approx(cold.objective, 1e-5)
    epochs = [point.epochs for point in seen]
    assert epochs == sorted(epochs) == again.history.epochs.tolist() and epochs[-1] == again.epochs


@pytest.mark.parametrize("start", [None, np.zeros(100)])
@pytest.mark.parametrize("most", [0, 3])
def test_max_epochs_bounds_all_stages(start, most):
    result = P.lp(**random_lp(5, 60, 100), x0=start, max_epochs=most)
    assert (result.status, result.epochs, result.stalled) == ("max_epochs", most, False)


def test_admm_goes_on_where_barrier_steps_cannot_reach_the_tolerance():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((5, 5))
    result = P.qp(root @ root.T, rng.standard_normal(5), bounds=(0, 0.1), tol=0)
    assert result.epochs > 100 or result.residual == 0
    assert result.residual < 1e-12


def test_factors_that_cost_too_much_are_not_made(monkeypatch):
    monkeypatch.setattr(conic_schemes, "_MOST_COST", 0)
    result = P.lp(**random_lp(1))
    assert result.status == "converged" and not result.counts


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
def test_a_checkpoint_tells_programs_by_their_cones(layout, tmp_path):
    def model(*cone):
        return {"c": [0, 0, 1.0], "cones": [(layout(np.diag([0, 0, 1.0])), [2, 1, 0], *cone)]}

    def solve(*cone, resume):
        checkpoint = tm.Checkpoint(tmp_path / "run", "qp", model(*cone), resume=resume)
        return tm.problems.lp(**model(*cone), checkpoint=checkpoint, max_epochs=50 if resume else 1)

    solve(tm.operators.PowerCones(0.5), resume=False)
    for other in (), (tm.operators.PowerCones(0.3),), (tm.operators.SecondOrderCones(3),):
        with pytest.raises(ValueError, match="data"):
            solve(*other, resume=True)
    assert solve(tm.operators.PowerCones(0.5), resume=True).objective == pytest.approx(-(2**0.5))


@pytest.mark.parametrize("seed", range(5))
def test_a_solution_at_which_slack_and_multiplier_vanish_is_sharp(seed):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((20, 8)), rng.standard_normal(8).clip(0)
    assert_allclose(P.qp(A.T @ A, -A.T @ A @ x, bounds=(0, None)).x, x, atol=1e-7)


def test_an_easy_program_with_costly_factors_needs_none():
    rng, n = np.random.default_rng(0), 4000
    A = sp.random_array((n, n), density=5 / n, rng=rng, data_sampler=rng.standard_normal)
    result = P.qp(sp.eye_array(n), rng.standard_normal(n), A, upper=rng.random(n))
    assert result.status == "converged" and not result.counts


@pytest.mark.parametrize("start", [None, np.zeros(100)])
def test_a_callback_sees_and_stops_barrier_steps(start):
    model, seen = random_lp(5, 60, 100), []
    watched = P.lp(**model, x0=start, callback=lambda point: seen.append(point.epochs))
    assert seen[:4] == [0, 1, 2, 3]
    assert np.array_equal(watched.x, P.lp(**model, x0=start).x)
    stopped = P.lp(**model, x0=start, callback=lambda point: point.epochs >= 2)
    assert (stopped.status, stopped.epochs) == ("interrupted", 2)


def test_options_of_the_splittings_act_as_they_say():
    model = random_lp(5, 60, 100)
    assert P.lp(**model, check_every=1000).epochs == P.lp(**model).epochs
    assert not P.lp(**model, relaxation=1.0).counts


@pytest.mark.parametrize("seed", [14, 25, 41])
def test_admm_starts_again_where_the_point_of_barrier_steps_holds_it(seed):
    model = random_lp(seed, 4, 10)
    model["bounds"] = tuple(np.where(np.arange(10) % 3, model["bounds"], [[-1e15], [1e15]]))
    assert P.lp(**model, max_epochs=8000).status == "converged"
