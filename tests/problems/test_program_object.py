"""`Program`, which is solved again for new vectors, and `qp_batch`."""

import copy
import os
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import tmacpy as tm
from benchmarks.programs.sequences import control, frontier
from tmacpy.problems import Program, _program_batch, qp, qp_batch


def by_clarabel(Q, c, A, lower, upper, bounds):
    x = cp.Variable(len(c))
    rules = []
    for value, low, high in (A @ x, lower, upper), (x, *bounds):
        rules += [value[k] >= low[k] for k in np.flatnonzero(np.isfinite(low))]
        rules += [value[k] <= high[k] for k in np.flatnonzero(np.isfinite(high))]
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, cp.psd_wrap(Q)) / 2 + c @ x), rules)
    return problem.solve(solver="CLARABEL")


def vectors(rng, A):
    """Small integers, with ties, equations, fixed variables and limits that are absent."""
    x, ends = rng.integers(-2, 3, A.shape[1]), []
    for values in A @ x + 3 * (rng.random(len(A)) < 0.05), x:
        ends.append(
            [values + sign * rng.choice([0, 1, 2, np.inf], len(values)) for sign in (-1, 1)]
        )
    c = rng.integers(-3, 4, len(x)) * 1.0
    return {"c": c, "lower": ends[0][0], "upper": ends[0][1], "bounds": tuple(ends[1])}


@given(st.integers(0, 2**32), st.sampled_from([0, 2, 7]))
def test_any_change_of_the_vectors_is_followed(seed, rank):
    rng = np.random.default_rng(seed)
    A, root = rng.integers(-2, 3, (4, 6)) * 1.0, rng.integers(-2, 3, (6, rank)) * 1.0
    model = {"Q": root @ root.T, "A": A, **vectors(rng, A)}
    program, change = Program(**model), {}
    for _ in range(4):
        result, best = program.solve(**change), by_clarabel(**model)
        status = {np.inf: "infeasible", -np.inf: "unbounded"}.get(best, "converged")
        assert result.status == status
        if status == "converged":
            assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-5)
            assert_array_equal(result.x, result.x.clip(*model["bounds"]))
        new = vectors(rng, A)
        names = [["c"], ["lower", "upper"], ["bounds"], list(new)][rng.integers(4)]
        change = {name: new[name] for name in names}
        model |= change


@pytest.mark.parametrize("sequence", [control(3, 8, 0.5, steps=25), frontier(40, 4, steps=25)])
def test_a_sequence_takes_few_factorizations(sequence):
    program, x, counts = Program(**sequence.model), None, []
    for k in range(sequence.length):
        change = sequence.change(k, x)
        result, alone = program.solve(**change), qp(**sequence.model | change, tol=1e-9)
        assert result.status == "converged"
        assert_allclose(result.x, alone.x, atol=1e-5)
        assert_allclose(result.dual, alone.dual, rtol=1e-4, atol=1e-4)
        x = result.x
        counts.append(result.counts["factorizations"])
    assert min(counts) == 0 and np.mean(counts[1:]) < 3


def nearest(**more):
    """To −c, with a sum of at least 2."""
    return Program(np.eye(2), [0, 0], [[1, 1]], lower=2, **more)


def test_vectors_last_until_they_are_replaced():
    program = nearest()
    assert_allclose(program.solve(lower=4).x, [2, 2], atol=1e-6)
    assert_allclose(program.solve(c=[-2, 0]).x, [3, 1], atol=1e-6)
    assert_allclose(program.solve(bounds=(None, 2.5)).x, [2.5, 1.5], atol=1e-6)
    assert program.solve(lower=-np.inf, constant=7).objective == pytest.approx(5)
    assert program.solve().objective == pytest.approx(5)
    assert repr(program) == "<Program: variables=2, rows=1, cones=0>"


def test_a_maximum_keeps_its_sign():
    program = Program(-np.eye(1), [1], bounds=(0, 3), maximize=True, constant=1)
    for c, best in (1, 1.5), (2, 3), (4, 8.5):
        result = program.solve([c])
        assert (result.objective, result.history.objective[-1]) == pytest.approx((best, best))
    assert program.solve(constant=2).objective == pytest.approx(9.5)


def test_cones_take_a_new_h():
    shifted = tm.operators.SecondOrderCones([3], apex=[1, 0, 0])
    program = Program(None, [3, 4], cones=[([[0, 0], [1, 0], [0, 1]], [2, 0, 0], shifted)])
    assert program.solve().objective == pytest.approx(-5, abs=1e-5)
    assert_allclose(program.solve(h=[6, -1, 0]).x, [-2, -4], atol=1e-4)
    assert program.solve(h=[0, 0, 0]).status == "infeasible"


@pytest.mark.parametrize("choice", [{"factorize": True}, {"factorize": False}, {"method": "arock"}])
def test_a_splitting_starts_from_the_last_solution(choice):
    program = Program(**frontier(10, 2).model, **choice)
    assert program.solve().epochs > 4 * program.solve().epochs


def test_it_goes_on_after_a_program_with_no_solution():
    program = nearest(bounds=(0, 3))
    program.solve()
    assert program.solve(lower=7).status == "infeasible"
    assert "lower bound 7.0 above" in program.solve(upper=5).message
    result = program.solve(lower=4)
    assert_allclose(result.x, [2, 2])
    assert result.epochs == 1


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"c": [1, np.nan]}, r"c\[1\] is nan"),
        ({"c": [5, 5], "lower": [1, 2]}, "lower has 2 entries, but 1"),
        ({"lower": 9, "upper": -np.inf}, r"upper\[0\] is -inf"),
        ({"lower": 9, "bounds": (np.nan, 1)}, r"bounds\[0\]\[0\] is nan"),
        ({"lower": 9, "h": [1]}, "there are none"),
        ({"lower": 9, "constant": "1"}, "constant"),
        ({"lower": 9, "tol": -1}, "tol"),
        ({"lower": 9, "uper": 1}, "Did you mean 'upper'"),
        ({"lower": 9, "A": [[1, 2]]}, "new Program"),
    ],
)
def test_a_refused_call_changes_nothing(change, error):
    program = nearest()
    program.solve()
    with pytest.raises((TypeError, ValueError), match=error):
        program.solve(**change)
    assert_allclose(program.solve().x, [1, 1])


def test_an_overflow_is_named():
    program = nearest()
    program.solve()
    assert "overflows" in program.solve(lower=1e200).message
    assert_allclose(program.solve(lower=4).x, [2, 2], atol=1e-6)


def test_limits_need_rows():
    with pytest.raises(ValueError, match="there is no A"):
        Program(np.eye(2), [1, 1]).solve(lower=0)


def test_no_array_is_shared_with_the_caller():
    Q, c, A, lower = (
        sp.eye_array(2, format="csc"),
        np.zeros(2),
        sp.csc_array([[1.0, 1]]),
        np.ones(1),
    )
    program = Program(Q, c, A, lower)
    result = program.solve()
    for array in Q.data, c, A.data, lower, result.x, result.dual:
        array += 5
    A.indices[:], A.indptr[:], Q.indices[:] = 0, 0, 0
    assert_allclose(program.solve(max_epochs=0).x, [0.5, 0.5])


@pytest.mark.parametrize("limit", [{"max_epochs": 1}, {"time_limit": 0}])
def test_a_solve_that_is_cut_short_loses_nothing(limit):
    sequence = frontier(40, 4)
    program, change = Program(**sequence.model), sequence.change(30, None)
    program.solve()
    result = program.solve(**change, **limit)
    assert result.status in limit and result.epochs <= 1 and result.residual > 1e-6
    for _ in range(8):
        result = program.solve(max_epochs=1)
    assert result.status == "converged"
    assert result.objective == pytest.approx(qp(**sequence.model | change).objective)


def test_a_far_solution_excuses_no_later_error():
    program = Program(None, [0, 0], [[1, -1], [1, -1], [1, 0]], [0, -np.inf, 1e6], [np.inf, 0, 1e6])
    assert_allclose(program.solve().x, 1e6)
    free = {"upper": [np.inf, 0, np.inf]}
    assert program.solve(lower=[1, -np.inf, -np.inf], **free).status == "infeasible"
    assert np.abs(program.solve(lower=[-1, -np.inf, -np.inf]).x).max() < 1e3


@given(st.integers(0, 2**32), st.sampled_from([3, 100]))
def test_a_point_that_has_run_off_is_not_followed(seed, most):
    rng = np.random.default_rng(seed)
    A = rng.integers(-2, 3, (4, 6)) * 1.0
    program = Program(None, A=A, **vectors(rng, A))
    for k in range(30):
        new = vectors(rng, A)
        result = program.solve(**new, max_epochs=most if k > 4 else None)
        if result.status == "converged":
            assert_allclose(
                A @ result.x, (A @ result.x).clip(new["lower"], new["upper"]), atol=2e-3
            )


def test_a_limit_on_the_epochs_leaves_barrier_steps_their_share(data):
    model = tm.io.read_mps(next((data / "sets/lp").glob("scsd6*")))
    program, c = Program(**model), model["c"] * np.random.default_rng(0).uniform(0.5, 2, 1350)
    most = 2 * program.solve().epochs
    result = program.solve(c, max_epochs=most)
    assert result.status == "converged" and result.epochs <= most


def test_an_option_that_is_none_changes_nothing():
    program = nearest()
    program.solve()
    assert program.solve(lower=4, callback=None, x0=None).epochs == 1


def test_a_callback_cannot_solve_its_own_program():
    program = nearest()
    with pytest.raises(RuntimeError, match="callback"):
        program.solve(callback=lambda _: program.solve(lower=8))
    assert_allclose(program.solve().x, [1, 1], atol=1e-6)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_that_is_forked_during_a_solve_can_solve():
    program, has_begun, may_end = nearest(), threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(program.solve, callback=lambda _: has_begun.set() or may_end.wait())
        has_begun.wait()
        if (child := os.fork()) == 0:
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(60)
            try:
                os._exit(round(program.solve(lower=14).x[0]))
            finally:
                os._exit(1)
        may_end.set()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7


def test_a_callback_sees_a_later_solve():
    program, seen = nearest(), []
    program.solve()
    result = program.solve(lower=4, callback=seen.append)
    assert seen[-1].objective == result.objective == pytest.approx(4)


def test_failed_steps_count_as_epochs_and_become_rare(data):
    model = tm.io.read_mps(next((data / "sets/lp").glob("scsd6*")))
    program, rng, tried = Program(**model), np.random.default_rng(0), []
    program.solve()
    for _ in range(12):
        c = model["c"] * rng.uniform(0.5, 2, len(model["c"]))
        result, alone = program.solve(c), qp(**model | {"c": c})
        assert result.objective == pytest.approx(alone.objective)
        assert result.counts["factorizations"] >= alone.counts["factorizations"]
        tried.append(result.epochs > alone.epochs)
    assert tried[0] and sum(tried) <= 4


@pytest.mark.parametrize(
    "twin_of", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_copy_goes_its_own_way(twin_of):
    program = nearest()
    program.solve()
    program.solve(lower=4)
    twin = twin_of(program)
    assert_allclose(twin.solve().x, [2, 2])
    assert_allclose(twin.solve(lower=6).x, [3, 3])
    assert_allclose(program.solve().x, [2, 2])


def test_threads_may_share_one():
    program = nearest()
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda k: program.solve(lower=2 * k), range(1, 200)))
    assert_allclose([result.x[0] for result in results], range(1, 200), rtol=1e-6)


@pytest.fixture
def side_by_side(monkeypatch):
    monkeypatch.setattr(_program_batch, "_LEAST_ENTRIES", 0)


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_a_batch_is_solved_as_its_programs_are(side_by_side, threads):
    sequence = frontier(20, 3, steps=7)
    members = [sequence.model | sequence.change(k, None) for k in range(7)]
    members[2] = members[2] | {"lower": None, "constant": 3}
    members[4] = members[4] | {"bounds": (0, 0.01)}
    members.insert(3, {"c": [1, 1], "bounds": (None, 2), "maximize": True})
    members.append({"c": [3, 4], "cones": [([[0, 0], [1, 0], [0, 1]], [1, 0, 0])]})
    results = qp_batch(tuple(members), threads=threads)
    for member, result, again in zip(
        members, results, qp_batch(members, threads=threads), strict=True
    ):
        alone = qp(**{"Q": None} | member)
        assert result.status == alone.status
        assert alone.status != "converged" or result.objective == pytest.approx(alone.objective)
        assert_array_equal(result.x, again.x)
    assert results[1].epochs < results[0].epochs
    assert qp_batch([]) == []


def test_a_batch_names_the_program_at_fault(side_by_side):
    good = {"c": [1], "bounds": (0, 1)}
    for bad, error in (
        (good | {"c": [np.inf]}, r"programs\[1\]: c\[0\] is inf"),
        (good | {"tol": 1}, r"programs\[1\].*'tol'"),
        ({}, r"programs\[1\] has no c"),
        (3, r"programs\[1\] must be a dict"),
    ):
        with pytest.raises((TypeError, ValueError), match=error):
            qp_batch([good, bad], threads=2)
    with pytest.raises(ValueError, match="callback belongs to one solve"):
        qp_batch([good], callback=print)
    for programs in good, iter([good]):
        with pytest.raises(TypeError, match="must be a list of dicts"):
            qp_batch(programs)


def test_programs_without_matrices_may_differ_in_size():
    results = qp_batch([{"c": np.ones(n), "bounds": (1, 2)} for n in (1, 3)], threads=1)
    assert [result.objective for result in results] == pytest.approx([1, 3])


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_batch(side_by_side, monkeypatch, threads):
    sequence, solve, calls = frontier(200, 10), Program.solve, []

    def counted(*arguments, **options):
        calls.append(threading.get_ident())
        if len(calls) == 5:
            os.kill(os.getpid(), signal.SIGINT)
        return solve(*arguments, **options)

    monkeypatch.setattr(Program, "solve", counted)
    members = [sequence.model | sequence.change(k % 50, None) for k in range(20_000)]
    with pytest.raises(KeyboardInterrupt):
        qp_batch(members, threads=threads)
    assert len(calls) < len(members)
