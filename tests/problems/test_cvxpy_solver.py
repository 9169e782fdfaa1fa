"""`TMAC` against Clarabel on models that users write."""

import pickle
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as standard
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tmacpy as tm
from tmacpy.cvxpy import TMAC, _model


def test_a_quadratic_objective_and_bounds_are_passed_as_such(monkeypatch):
    calls = []

    def program(Q, **arguments):
        calls.append({"Q": Q, **arguments})
        return tm.problems.Program(Q, **arguments)

    monkeypatch.setattr(_model, "Program", program)
    helper = standard.qp_bound_attr()
    helper.solve(TMAC())
    helper.verify_objective(4)
    helper.verify_primal_values(4)
    x = cp.Variable(2, nonneg=True)
    rules = [2 * x <= 6, x[0] <= 1, cp.sum(x) <= 9]
    cp.Problem(cp.Minimize(cp.sum_squares(x) - 9 * cp.sum(x)), rules).solve(solver=TMAC())
    assert_allclose(calls[1]["Q"].toarray(), 2 * np.eye(2))
    assert_allclose(calls[1]["bounds"], [[0, 0], [1, 3]])
    assert (calls[1]["A"].shape, calls[1]["cones"]) == ((1, 2), [])


def portfolio(rng):
    w, root = cp.Variable(12), rng.normal(size=(12, 12))
    gain = rng.random(12) @ w - cp.quad_form(w, root @ root.T / 12)
    return cp.Maximize(gain), [cp.sum(w) == 1, w >= 0, w <= 0.3, cp.norm(w) <= 0.4]


def lasso(rng):
    x, A, b = cp.Variable(30), rng.normal(size=(20, 30)), rng.normal(size=20)
    return cp.Minimize(cp.sum_squares(A @ x - b) + cp.norm1(x) + 5), []


def unconstrained(rng):
    x = cp.Variable(3)
    return cp.Minimize(cp.sum_squares(x) + rng.normal(size=3) @ x), []


def logistic(rng):
    x, A = cp.Variable(5), rng.normal(size=(40, 5))
    return cp.Minimize(cp.sum(cp.logistic(A @ x)) + cp.norm1(x) / 10), []


def entropy(rng):
    p = cp.Variable(8)
    return cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, rng.random(8) @ p <= 0.3]


def power_norm(rng):
    x, A = cp.Variable(4), rng.normal(size=(9, 4))
    return cp.Minimize(cp.pnorm(A @ x - 1, 1.7, approx=False)), [x >= -0.1]


def covariance(rng):
    X, S = cp.Variable((4, 4), symmetric=True), np.cov(rng.normal(size=(4, 20)))
    return cp.Maximize(cp.log_det(X) - cp.trace(S @ X)), [X << 1.2 * np.eye(4)]


def box(rng):
    h, w, d = (cp.Variable(pos=True) for _ in range(3))
    return cp.Maximize(h * w * d), [2 * (h * w + h * d) <= 100, w * d <= 10, h / w <= 2, w <= 3]


@pytest.mark.parametrize(
    "model", [portfolio, lasso, unconstrained, logistic, entropy, power_norm, covariance, box]
)
def test_models_agree_with_clarabel(model):
    problem, found = cp.Problem(*model(np.random.default_rng(0))), []
    for solver in "CLARABEL", TMAC(), TMAC():  # the last starts warm
        value = problem.solve(solver=solver, gp=model is box)
        assert problem.status == "optimal"
        parts = [v.value for v in problem.variables()] + [c.dual_value for c in problem.constraints]
        found.append((value, np.concatenate([np.ravel(part) for part in parts])))
    for value, point in found[1:]:
        assert value == pytest.approx(found[0][0], rel=1e-5)
        assert_allclose(point, found[0][1], atol=3e-3)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_rows_that_became_bounds_have_their_multipliers(seed):
    """Small integers make repeated, crossing and fixed bounds, and all three outcomes."""
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    A = np.eye(3)[rng.integers(3, size=7)] * rng.integers(-2, 3, (7, 1))
    A[-1] = rng.integers(-2, 3, 3)
    b, c, k = rng.integers(-1, 5, 7), rng.integers(-2, 3, 3), rng.integers(2)
    A[0] *= k
    b[0] *= k
    problem = cp.Problem(cp.Minimize(c @ x), [A[:1] @ x == b[:1], A[1:] @ x <= b[1:]])
    problem.solve(solver=TMAC())
    if problem.status == "unbounded":
        assert problem.solve(solver="HIGHS", presolve="off") == -np.inf
        return
    z = np.concatenate([rule.dual_value for rule in problem.constraints])
    assert (z[1:] >= -1e-9).all()
    if problem.status == "infeasible":
        assert b @ z < 0 and abs(A.T @ z).max() <= 1e-6 * abs(z).max()
    else:
        assert_allclose([*(c + A.T @ z), problem.value + b @ z], 0, atol=1e-4)
        assert max(np.max(rule.violation()) for rule in problem.constraints) < 1e-5


def control():
    start, x, u = cp.Parameter(2, value=[3, 0]), cp.Variable((2, 11)), cp.Variable((1, 10))
    steps = x[:, 1:] == np.array([[1, 0.5], [0, 1]]) @ x[:, :-1] + np.array([[0], [0.5]]) @ u
    rules = [x[:, 0] == start, steps, u <= 1, u >= -1]
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.sum_squares(u)), rules), start


@pytest.mark.parametrize("factorize", [None, True, False])
def test_a_solve_starts_warm_even_with_a_new_solver_object(factorize):
    (problem, start), (twin, same) = control(), control()
    for position in 3, 2.9, -5, 0:
        start.value = same.value = [position, 0]
        best = twin.solve(solver="CLARABEL")
        value = problem.solve(solver=TMAC(), factorize=factorize)
        assert value == pytest.approx(best, rel=1e-5, abs=1e-8)
    start.value, epochs = [3, 0], []
    for warm_start in False, True, False:
        problem.solve(solver=TMAC(), warm_start=warm_start, factorize=factorize)
        epochs.append(problem.solver_stats.num_iters)
    assert epochs[1] < epochs[0] == epochs[2]


@pytest.mark.parametrize("has_cone", [False, True])
def test_a_program_is_kept_while_only_vectors_change(has_cone):
    rng, x = np.random.default_rng(0), cp.Variable(4)
    cost, row, side, weight = (
        cp.Parameter(4),
        cp.Parameter(4),
        cp.Parameter(),
        cp.Parameter(pos=True),
    )
    rules = [row @ x <= side, x >= -side, cp.sum(x) == side / 2]
    rules += [cp.norm(x - side) <= 2 * side] if has_cone else []
    problem = cp.Problem(cp.Minimize(weight * cp.sum_squares(x) + cost @ x + side), rules)
    twin, programs = cp.Problem(problem.objective, rules), []
    weight.value, row.value = 1, rng.random(4)
    for k in range(9):
        cost.value, side.value = 5 * rng.normal(size=4), 1 + rng.random()
        weight.value, row.value = 1 + (k >= 3), row.value + (k == 6) / 10
        best, duals = twin.solve(solver="CLARABEL"), [rule.dual_value for rule in rules]
        assert problem.solve(solver=TMAC()) == pytest.approx(best, abs=1e-5)
        for rule, dual in zip(rules, duals, strict=True):
            assert_allclose(rule.dual_value, dual, atol=5e-3)
        programs.append(problem._solver_cache["TMAC"]._program)
    assert [programs.index(program) for program in programs] == [0, 0, 0, 3, 3, 3, 6, 6, 6]


def test_stats_and_verbose(capsys):
    problem, _ = control()
    problem.solve(solver=TMAC())
    stats = problem.solver_stats
    assert (stats.solver_name, stats.extra_stats.status) == ("TMAC", "converged")
    assert stats.num_iters > 0 and stats.solve_time > 0 and stats.setup_time > 0
    assert capsys.readouterr().out == ""
    problem.solve(solver=TMAC(), verbose=True, bibtex=True)
    assert "converged: the residual is within" in capsys.readouterr().out


@pytest.mark.parametrize("limit", [{"max_epochs": 1}, {"time_limit": 0}, {"callback": bool}])
def test_a_limit_is_not_optimal(limit):
    problem, _ = control()
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=TMAC(), **limit)
    assert problem.status == "user_limit"


def ending_with(monkeypatch, **fields):
    solve = _model.Model.solve
    monkeypatch.setattr(_model.Model, "solve", lambda *given: replace(solve(*given), **fields))
    return control()[0]


STALL = {"status": tm.Status.MAX_EPOCHS, "stalled": True, "message": "the cause"}


def test_a_stall_near_the_optimum_is_inaccurate(monkeypatch):
    problem = ending_with(monkeypatch, **STALL, residual=1e-5)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=TMAC())
    assert problem.status == "optimal_inaccurate"


@pytest.mark.parametrize(
    "fields",
    [
        {"residual": 1e-2},
        {"residual": 1e-12},
        {"residual": 1e-5, "objective": np.nan},
        {"status": tm.Status.DIVERGED, "stalled": False},
    ],
)
def test_other_failures_name_their_cause(monkeypatch, fields):
    with pytest.raises(cp.SolverError, match="the cause"):
        ending_with(monkeypatch, **STALL | fields).solve(solver=TMAC())


def test_ctrl_c_is_passed_on(monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        ending_with(monkeypatch, status=tm.Status.INTERRUPTED).solve(solver=TMAC())


def test_options():
    problem, _ = control()
    best = problem.solve(solver="CLARABEL")
    for solver in TMAC(method="arock"), TMAC(factorize=False), TMAC(max_epochs=1):
        solver = pickle.loads(pickle.dumps(solver))
        assert problem.solve(solver=solver, max_epochs=10**5) == pytest.approx(best, rel=1e-4)
    assert problem.solve(solver=TMAC(), use_quad_obj=False) == pytest.approx(best, rel=1e-4)
    assert TMAC(tol=0.1) != TMAC() == TMAC()
    with pytest.raises(TypeError, match=r"'max_iter'\. Did you mean 'max_epochs'"):
        problem.solve(solver=TMAC(), max_iter=5)
    for name in "maximize", "x0":
        with pytest.raises(TypeError, match=name):
            TMAC(**{name: 1})
    for name, value in ("tol", -1), ("callback", 1):
        with pytest.raises((TypeError, ValueError), match=f"{name} must be"):
            problem.solve(solver=TMAC(), **{name: value})


def test_integer_variables_are_refused():
    with pytest.raises(cp.SolverError, match="mixed-integer"):
        cp.Problem(cp.Minimize(cp.Variable(boolean=True))).solve(solver=TMAC())


def test_only_this_module_needs_cvxpy():
    script = "import sys; sys.modules['cvxpy'] = None; from tmacpy import *; import tmacpy.cvxpy"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "tmacpy.cvxpy needs CVXPY: pip install cvxpy" in done.stderr


def test_infinite_data_is_refused_in_the_words_of_the_model():
    x = cp.Variable(3)
    for constraint in x <= [1, -np.inf, 1], x[2] >= np.inf, x[1] == np.inf, x[1] == -np.inf:
        with pytest.raises(ValueError, match="an infinite side that no point meets"):
            cp.Problem(cp.Minimize(cp.sum_squares(x)), [constraint]).solve(solver=TMAC())
    with pytest.raises(ValueError, match="the objective has an infinite constant"):
        cp.Problem(cp.Minimize(cp.sum_squares(x) + np.inf)).solve(solver=TMAC())
