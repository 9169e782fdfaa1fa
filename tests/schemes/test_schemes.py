"""Splittings reach the optimum, say how they run, and never claim it falsely."""

import catalog
import cvxpy as cp
import numpy as np
import pytest
from catalog import CONVEX, SIZE
from numpy.testing import assert_allclose
from reference import assert_solved, example, minimum

import tmacpy as tm
from datasets.generate import text_like
from tmacpy import operators as op
from tmacpy.schemes import (
    BackwardForward,
    DavisYin,
    DouglasRachford,
    FixedPoint,
    ForwardBackward,
    FullUpdateWarning,
    GradientDescent,
    PeacemanRachford,
    ProximalPoint,
    ProxNewton,
)

pytestmark = pytest.mark.filterwarnings("ignore::tmacpy.schemes.FullUpdateWarning")
A, B = example("square", 30, SIZE)
SQUARE = op.SquareLoss(A, B)


def optimum(*entries, loss=lambda x: cp.sum_squares(A @ x - B) / 2):
    x = cp.Variable(SIZE)
    terms, constraints = zip(*(catalog.split(entry, x) for entry in entries), strict=True)
    problem = cp.Problem(cp.Minimize(loss(x) + sum(terms)), [c for cs in constraints for c in cs])
    return minimum(problem), x.value


def entries(*names):
    return [catalog.convex(name, np.random.default_rng(k)) for k, name in enumerate(names)]


@pytest.mark.parametrize("name", CONVEX)
@pytest.mark.parametrize(
    "kind", [ForwardBackward, BackwardForward, DouglasRachford, PeacemanRachford]
)
def test_two_operators_with_every_prox(kind, name):
    (entry,) = entries(name)
    expected, _ = optimum(entry)
    for threads in 1, 2, 8:
        result = tm.solve(kind(SQUARE, entry.function), threads=threads, tol=1e-8)
        assert_solved(result, expected)
        assert entry.function.value(result.x) < np.inf


@pytest.mark.parametrize(
    "name", ["squared_l2", "elastic_net", "huber", "hinge", "nonnegative", "box", "pinball"]
)
@pytest.mark.parametrize("kind", [ProxNewton, ForwardBackward])
def test_the_duality_gap_bounds_the_error_for_every_penalty(kind, name):
    (entry,) = entries(name)
    y = np.sign(B + 3 * np.random.default_rng(0).standard_normal(len(B)))
    for f, loss in [
        (op.LogisticLoss(A, y), lambda x: cp.sum(cp.logistic(-cp.multiply(y, A @ x)))),
        (op.HuberLoss(A, B, 0.3), lambda x: cp.sum(cp.huber(A @ x - B, 0.3)) / 2),
        (
            op.SquaredHingeLoss(A, y),
            lambda x: cp.sum_squares(cp.pos(1 - cp.multiply(y, A @ x))) / 2,
        ),
    ]:
        expected, _ = optimum(entry, loss=loss)
        result = tm.solve(kind(f, entry.function), threads=2)
        assert_solved(result, expected)
        assert np.all(result.history.objective * (1 - result.history.gap) <= expected * (1 + 1e-8))


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "names",
    [
        ("box", "l1"),
        ("l2_ball", "l1"),
        ("two_halfspaces", "nonnegative"),
        ("group_l2", "l1"),
        ("group_l2", "l2_ball"),
        ("simplex", "squared_l2"),
        ("affine_set", "l2_norm"),
    ],
)
def test_davis_yin_in_either_order(names, order, threads):
    g, h = entries(*names)[::order]
    expected, x = optimum(g, h)
    result = tm.solve(DavisYin(SQUARE, g.function, h.function), threads=threads, tol=1e-8)
    assert_solved(result, expected)
    assert_allclose(result.x, x, atol=1e-4)


def test_one_operator():
    assert_allclose(
        tm.solve(GradientDescent(SQUARE), tol=1e-12).x, np.linalg.lstsq(A, B)[0], atol=1e-5
    )
    assert_allclose(tm.solve(ProximalPoint(SQUARE)).x, np.linalg.lstsq(A, B)[0], atol=1e-7)
    Q = op.Quadratic(A.T @ A, -A.T @ B)
    assert_allclose(tm.solve(GradientDescent(Q), threads=2).x, np.linalg.lstsq(A, B)[0], atol=1e-7)
    result = tm.solve(ProximalPoint(op.L1()), x0=[5.0, -2.5])
    assert result.status == "converged" and not result.x.any()


def test_the_dual_svm_operator(public_set):
    f = op.DualSVM(*public_set("heart_scale"))
    result = tm.solve(ForwardBackward(f, op.Box(0, 1)), threads=2)
    assert_solved(result, -96.498278)
    assert_allclose(f.primal(result.x), tm.problems.svm(*public_set("heart_scale")).x, atol=1e-3)


@pytest.mark.parametrize("g", [op.MCP(5.0), op.SCAD(5.0), op.L0(5.0)], ids=repr)
def test_nonconvex_penalties_find_the_unbiased_sparse_fit(g):
    rng = np.random.default_rng(0)
    data = rng.standard_normal((200, 20))
    b = data[:, :3] @ [30.0, -40, 50] + 7 + 0.1 * rng.standard_normal(200)
    result = tm.solve(ForwardBackward(op.SquareLoss(data, b, intercept=True), g), threads=2)
    assert result.status == "converged" and result.nonzeros == 3
    expected = np.linalg.lstsq(np.c_[data[:, :3], np.ones(200)], b)[0]
    assert_allclose([*result.x[:3], result.intercept], expected, atol=1e-4)


@pytest.mark.parametrize("name", ["l1", "group_l2", "l2_ball", "simplex"])
def test_no_prox_touches_the_intercept(name):
    (entry,) = entries(name)
    expected, _ = optimum(entry, loss=lambda x: cp.sum_squares(A @ x + cp.Variable() - B) / 2)
    f = op.SquareLoss(A, B + 100, intercept=True)
    P = entry.function.prox(1 / f.lipschitz)
    assert_solved(tm.solve(BackwardForward(f, entry.function), threads=2), expected)
    assert_solved(tm.solve(FixedPoint(P @ f.forward(1 / f.lipschitz)), threads=2), expected)


def test_a_scheme_says_how_it_runs():
    F, ball = SQUARE.forward(0.01), op.L2Ball().prox()
    with pytest.warns(FullUpdateWarning, match="input of L2Ball") as caught:
        assert ForwardBackward(SQUARE, op.L2Ball()).updates == "full"
    assert caught[0].filename == __file__
    assert FixedPoint(F @ ball).updates == "coordinate"
    assert FixedPoint(op.HuberLoss(A, B).forward(0.01) @ ball).updates == "full"
    assert FixedPoint(op.GroupL2(1, [[0, 1, 2], [3, 4, 5, 6]]).prox() @ F).updates == "block"


def test_a_shared_subexpression_is_evaluated_once():
    calls = []
    g = op.ScalarPenalty(lambda v, step: calls.append(v) or max(v, 0))
    identity, F = op.Identity(), SQUARE.forward(0.01)
    T = identity - g.prox(2) + op.L1().prox(2) @ (F @ g.prox(2) + g.prox(2) - identity)
    T(np.ones(SIZE))
    assert len(calls) == SIZE
    for _ in range(60):  # 2⁶⁰ leaves, if nothing were shared
        T = (T + op.Box(-1, 1).prox() @ T) / 2
    assert np.isfinite(T(np.ones(SIZE))).all()


@pytest.mark.parametrize("build", [DouglasRachford, BackwardForward])
def test_a_good_step_converges_and_a_bad_one_never_passes_for_that(build):
    (entry,), solved = entries("box"), set()
    for factor in 1e-20, 1e-9, 0.5, 1, 1e9:
        scheme = build(SQUARE, entry.function, factor / SQUARE.lipschitz)
        result = tm.solve(scheme, x0=np.ones(SIZE), max_epochs=300)
        if result.status == "converged":
            assert_solved(result, optimum(entry)[0])
            solved.add(factor)
    assert solved >= {0.5, 1}


@pytest.mark.parametrize("threads", [1, 2, 8])
def test_a_step_that_blows_up_diverges(threads):
    result = tm.solve(FixedPoint(SQUARE.forward(1e3)), threads=threads)
    assert result.status == "diverged" and not result.x.any()


def test_a_large_column_does_not_hide_a_small_one():
    f = op.SquareLoss(np.diag([1e5, 1.0]), [1e5, 1.0])
    assert tm.solve(FixedPoint(f.forward(1e-10)), max_epochs=100).status == "max_epochs"


def test_disjoint_sets_do_not_converge():
    scheme = DouglasRachford(op.Box(2, 3), op.L2Ball(), size=3)
    assert tm.solve(scheme).status == "max_epochs"


def test_the_returned_point_is_feasible_and_its_zeros_exact():
    step = 1 / SQUARE.lipschitz
    scheme = FixedPoint(op.NonNegative().prox() @ op.L1(5.0).prox(step) @ SQUARE.forward(step))
    result = tm.solve(scheme, x0=np.full(SIZE, -1e3), relaxation=0.7, threads=2)
    assert result.x.min() == 0 and np.all((result.x == 0) | (result.x > 1e-4))
    result = tm.solve(
        FixedPoint(op.L2Ball().prox() @ op.Box(0, 1).prox()), x0=np.full(50, 9), max_epochs=1
    )
    assert np.linalg.norm(result.x) <= 1


@pytest.mark.parametrize("controller", [True, False])
@pytest.mark.parametrize("mode", ["async", "sync", "locked"])
def test_threads_on_correlated_columns_with_a_cache_that_is_not_affine(mode, controller):
    data, b = example("square", 100, 60, correlation=0.9)
    expected = tm.problems.lasso(data, b, 3.0, tol=1e-10)
    scheme = DavisYin(op.SquareLoss(data, b), op.L1(3.0), op.Box(-100, 100))
    assert_solved(tm.solve(scheme, threads=8, mode=mode, controller=controller), expected.objective)


def test_looking_ahead_changes_no_step():
    f = op.LogisticLoss(*text_like(300, 20_000, 12))
    F, P = f.forward(f.coordinate_steps), op.L1(0.2).prox(f.coordinate_steps)
    options = {"kernel": "cyclic", "threads": 1, "max_epochs": 5}
    expected = tm.solve(ForwardBackward(f, op.L1(0.2)), **options)
    assert expected.nonzeros > 10
    for T in P @ F, P @ op.Zero().prox() @ F:
        assert_allclose(tm.solve(FixedPoint(T), **options).x, expected.x, atol=1e-12)


def test_a_block_of_everything_is_the_full_update():
    step, g = 1 / SQUARE.lipschitz, op.L1(1.0)
    result = tm.solve(ForwardBackward(SQUARE, g, step), block_size=SIZE, max_epochs=1)
    v = step * A.T @ B
    assert_allclose(result.x, v - v.clip(-step, step))


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: FixedPoint(op.L1()), TypeError, r"L1\(1\).prox"),
        (lambda: op.Identity() * op.Identity(), TypeError, "compose with @"),
        (lambda: op.Identity() + 1, TypeError, "must be an operator"),
        (lambda: op.Identity() * np.nan, ValueError, "finite"),
        (lambda: tm.solve(FixedPoint(op.L1().prox())), ValueError, "x0 must be given"),
        (
            lambda: FixedPoint(op.Box([0, 0], 1).prox() @ SQUARE.forward(1)),
            ValueError,
            "7 coord.*2",
        ),
        (lambda: op.L2Ball().prox([1, 2]), ValueError, "one number"),
        (lambda: op.GroupL2(1, [0, 0]).prox([1, 2]), ValueError, "throughout its group"),
        (lambda: op.GroupL2(1, [[0, 1], [1, 2]]), ValueError, "exactly once"),
        (lambda: op.Box(1, [2, 0]), ValueError, r"lower\[1\]"),
        (lambda: op.Box(np.nan, 1), ValueError, "lower"),
        (lambda: op.Halfspace([0, 0], 1), ValueError, "not be zero"),
        (lambda: op.TwoHalfspaces([1, 1], 0, [-1, -1], -1), ValueError, "no point"),
        (lambda: op.AffineSet([[1, 1], [2, 2]], [1, 1]), ValueError, "no solution"),
        (lambda: op.Quadratic(np.ones((2, 3))), ValueError, "square"),
        (lambda: op.LogisticLoss(np.eye(2), [0, 1]).prox(1), TypeError, "no prox"),
        (lambda: ProxNewton(SQUARE, op.MCP()), ValueError, "ForwardBackward"),
        (lambda: DavisYin(op.L1(), op.L1(), op.L1()), TypeError, "f must be a smooth"),
        (
            lambda: tm.solve(BackwardForward(SQUARE, op.L1()), screening=True),
            ValueError,
            "screening",
        ),
        (lambda: tm.solve(ProxNewton(SQUARE, op.L1()), extrapolation=True), ValueError, "extrapol"),
    ],
)
def test_bad_arguments_are_named(build, error, words):
    with pytest.raises(error, match=words):
        build()
