"""Kinds of input that have broken other solvers."""

import numpy as np
import pytest
import scipy.sparse as sp
from reference import KERNELS, PROBLEMS, assert_solved, duality_gap, example, objective, optimum

import tmacpy as tm
from tmacpy.operators import L1, LogisticLoss, SquareLoss
from tmacpy.problems import l1_logistic, lasso
from tmacpy.schemes import ForwardBackward, ProxNewton

each_loss = pytest.mark.parametrize("loss", PROBLEMS)
each_method = pytest.mark.parametrize("method", ["auto", "arock"])


@each_method
@pytest.mark.parametrize("kernel", KERNELS)
def test_no_seed_converges_falsely(method, kernel):
    y = np.array([-1.0, 0, 1])
    for seed in range(30):
        result = lasso(np.c_[y, 0 * y], y, 0.5, method=method, kernel=kernel, seed=seed)
        assert result.x == pytest.approx([0.75, 0])


@pytest.mark.parametrize("seed", range(3))
def test_tiny_penalty_on_wide_noiseless_data(seed):
    rng = np.random.default_rng(seed)
    A, truth = rng.standard_normal((50, 200)), np.r_[1.0, -2, 3, 1, 1, np.zeros(195)]
    result = lasso(A, A @ truth, 1e-8)
    assert_solved(result, 8e-8, rel=2e-6)  # basis pursuit recovers the truth
    np.testing.assert_allclose(result.x, truth, atol=1e-6)
    assert lasso(A, A @ truth, 1e-8, method="arock", max_epochs=3000).status == "max_epochs"


def test_a_tiny_penalty_does_not_flood_the_support():
    rng = np.random.default_rng(0)
    A = (rng.random((60, 400)) < 0.3) * 10 ** rng.uniform(-2, 2, (60, 1))
    b = A[:, :80] @ rng.standard_normal(80)
    result = lasso(A, b, 1e-6 * np.abs(A.T @ b).max())
    assert result.status == "converged"
    assert result.history.nonzeros.max() < 200


@each_loss
@each_method
@pytest.mark.parametrize("intercept", [False, True])
def test_status_follows_the_numbers(loss, method, intercept):
    A, b = example(loss)
    options = {"method": method, "intercept": intercept, "threads": 1}
    free = PROBLEMS[loss](A, b, **options)
    assert PROBLEMS[loss](A, b, max_epochs=free.epochs, **options).status == "converged"
    few = min(1, free.epochs - 1)
    short = PROBLEMS[loss](A, b, max_epochs=few, **options)
    assert (short.status, short.epochs) == ("max_epochs", few)
    assert short.gap > 1e-6
    again = PROBLEMS[loss](A, b, x0=PROBLEMS[loss](A, b, tol=1e-9, **options).x, **options)
    assert (again.status, again.epochs) == ("converged", 0)


@each_method
def test_trivial_optima_take_no_epoch(method):
    A, b = example("logistic")
    largest = np.abs(A.T @ b).max()
    for result in (
        lasso(A, 0 * b, method=method),
        lasso(A, 0 * b, 0, method=method),
        lasso(A, 0 * b + 0.1, intercept=True, method=method),
        lasso(A, b, largest, method=method),
        lasso(0 * A, b, method=method),
        l1_logistic(A, b, largest / 2, method=method),
        l1_logistic(sp.csr_array(A.shape), b, method=method),
    ):
        assert (result.status, result.epochs, result.x.any()) == ("converged", 0, False)


@each_loss
@each_method
@pytest.mark.parametrize(
    "scale", [np.r_[1e5, np.ones(14)], np.full(15, 0.01), np.logspace(-3, 8, 15)]
)
def test_column_scales(loss, method, scale):
    A, b = example(loss)
    result = PROBLEMS[loss](A * scale, b, 0.02, method=method)
    assert_solved(result, optimum(loss, A, b, 0.02 / scale))


@each_loss
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", range(3))
def test_one_value_of_1e100(loss, sign, seed):
    """A tiny x_0 fits row 0 for nothing, and x_0 can be large only where that suits row 0."""
    A, b = example(loss, seed=seed)
    expected = optimum(loss, A[1:, 1:], b[1:], 1.0)
    if loss == "logistic" and l1_logistic(A[1:], b[1:]).x[0] * sign * b[0] > 0:
        expected = optimum(loss, A[1:], b[1:], 1.0)
    A[0, 0] = sign * 1e100
    assert_solved(PROBLEMS[loss](A, b), expected)


@each_loss
@each_method
def test_a_row_near_1e_minus_200(loss, method):
    A, b = example(loss)
    A[0] = 0
    expected = optimum(loss, A, b, 1.0)
    A[0] = 1e-200
    assert_solved(PROBLEMS[loss](A, b, method=method), expected)


@each_loss
@each_method
@pytest.mark.parametrize("form", [np.array, sp.csc_array])
def test_empty_and_duplicated_columns(loss, method, form):
    A, b = example(loss)
    padded = form(np.c_[A, A[:, :5], -A[:, :2], np.zeros((60, 2))])
    result = PROBLEMS[loss](padded, b, method=method, x0=np.ones(24))
    assert_solved(result, optimum(loss, A, b, 1.0))
    assert not result.x[-2:].any()


@each_loss
@pytest.mark.parametrize("distance", [1e-2, 1e-5, 1e-8, 1e-12])
def test_nearly_duplicated_columns(loss, distance):
    A, b = example(loss)
    A = np.c_[A, A + distance * np.random.default_rng(1).standard_normal(A.shape)]
    result = PROBLEMS[loss](A, b, 0.1, tol=1e-10)
    assert result.status == "converged"
    assert duality_gap(loss, A, b, 0.1, result.x) < 2e-10


@each_method
def test_one_sample(method):
    assert lasso([[1, 2]], [3], method=method, tol=1e-12).x == pytest.approx([0, 1.25])
    result = l1_logistic([[1, 4]], [1], method=method, tol=1e-12)
    assert result.x == pytest.approx([0, np.log(3) / 4], abs=1e-5)


@each_method
@pytest.mark.parametrize("intercept", [False, True])
def test_separable_classes_without_a_penalty(method, intercept):
    result = l1_logistic([[1.0], [-2.0]], [1, 0], 0, method=method, intercept=intercept)
    assert result.status == "unbounded"
    assert "no finite minimizer" in result.message


@each_method
def test_partly_separable_classes_without_a_penalty(method, public_set):
    """Some features of a1a occur in one class only."""
    assert l1_logistic(*public_set("a1a"), 0, method=method).status == "unbounded"


@each_loss
@each_method
def test_no_penalty_with_a_finite_minimizer(loss, method):
    A, b = example(loss, 200, 6)
    assert_solved(PROBLEMS[loss](np.c_[A, A[:, 0]], b, 0, method=method), optimum(loss, A, b, 0))


@each_method
def test_an_exact_fit_converges(method):
    A, _ = example("square")
    result = lasso(A, A @ np.arange(15), 0, method=method)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x, np.arange(15), atol=1e-9)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_fixed_step_that_blows_up_is_reported(threads):
    A, b = example("square")
    result = tm.solve(ForwardBackward(SquareLoss(A, b), L1(1.0), step=1e4), threads=threads)
    assert result.status == "diverged"
    assert result.objective == pytest.approx(objective("square", A, b, 1, result.x))


def test_a_fixed_step_that_swings_or_creeps_is_not_converged():
    f = LogisticLoss(*example("logistic"))
    assert tm.solve(ForwardBackward(f, L1(1.0), step=1e4)).status == "diverged"
    creeping = tm.solve(ForwardBackward(f, L1(1.0), step=1e-12))
    assert creeping.status == "max_epochs"
    assert "stalled" in creeping.message


@each_loss
def test_a_distant_start(loss):
    A, b = example(loss)
    assert_solved(PROBLEMS[loss](A, b, x0=np.full(15, 1e4)), optimum(loss, A, b, 1.0))


@each_method
def test_the_intercept_is_not_penalized(method):
    A, _ = example("logistic", 100)
    result = l1_logistic(A, np.arange(100) < 90, 1e9, intercept=True, method=method)
    assert result.intercept == pytest.approx(np.log(9), rel=1e-12)
    assert not result.x.any()


@each_method
@pytest.mark.parametrize("shift", [100, 1e6])
def test_a_shift_of_b_moves_only_the_intercept(method, shift):
    A, b = example("square")
    plain = lasso(A, b, intercept=True, tol=1e-12)
    shifted = lasso(sp.csr_array(A), b + shift, intercept=True, method=method, tol=1e-8)
    assert shifted.status == "converged"
    np.testing.assert_allclose(shifted.x, plain.x, atol=1e-6)
    assert shifted.intercept - shift == pytest.approx(plain.intercept, abs=1e-6)


@each_loss
def test_uncentered_columns_with_an_intercept(loss):
    A, b = example(loss)
    assert_solved(PROBLEMS[loss](A + 1e4, b, intercept=True), optimum(loss, A, b, 1.0, True))


@each_loss
@each_method
def test_integer_weights_equal_repeated_rows(loss, method):
    A, b = example(loss)
    w = np.arange(60) % 4
    options = {"method": method, "intercept": True, "tol": 1e-10}
    weighted = PROBLEMS[loss](A, b, sample_weight=w, **options)
    repeated = PROBLEMS[loss](np.repeat(A, w, axis=0), np.repeat(b, w), **options)
    assert_solved(weighted, repeated.objective, rel=1e-9)
    np.testing.assert_allclose(weighted.x, repeated.x, atol=1e-6)


@each_loss
@each_method
def test_penalty_weights_zero_one_and_infinity(loss, method):
    A, b = example(loss)
    weights = np.r_[np.inf, 0, 0, np.ones(12)]
    result = PROBLEMS[loss](A, b, 5.0, penalty_weight=weights, method=method, x0=np.ones(15))
    assert_solved(result, optimum(loss, A[:, 1:], b, 5 * weights[1:]))
    assert result.x[0] == 0
    assert result.x[1:3].all()


@each_loss
@each_method
def test_an_unreachable_tolerance_ends(loss, method):
    result = PROBLEMS[loss](*example(loss), method=method, tol=0)
    assert result.status == ("converged" if result.gap == 0 else "max_epochs")
    assert result.gap < 1e-12


TIMES = np.linspace(0, 1, 200)


@each_loss
@pytest.mark.parametrize("offset", [1.7e9, 1e12])
@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_a_column_of_timestamps_with_an_intercept(loss, offset, form):
    A, b = example(loss, 200, 3)
    A[:, 0] += offset
    seen = []
    result = PROBLEMS[loss](form(A), b, intercept=True, callback=seen.append)
    assert_solved(result, optimum(loss, A - [offset, 0, 0], b, 1.0, intercept=True))
    assert objective(loss, A, b, 1, result.x, result.intercept) == pytest.approx(
        result.objective, rel=1e-3
    )
    assert seen[-1].intercept == result.intercept


@pytest.mark.parametrize("scheme", [ForwardBackward, ProxNewton])
@pytest.mark.parametrize(
    ("A", "b", "lam", "intercept", "least"),
    [
        (np.c_[1e12 + TIMES], TIMES, 1, True, 0.971),
        (np.c_[np.ones(200), 1 + 1e-12 * TIMES], TIMES, 0, False, 1e-5),
        (np.c_[TIMES], TIMES + 1e13, 1, True, 0.972),
        (np.c_[TIMES == 0, TIMES, TIMES**2], np.r_[1e15, TIMES[1:]], 0, False, 1e-2),
        (np.c_[TIMES == 0, TIMES, TIMES**2], np.r_[1e20, TIMES[1:]], 0, False, 1e-2),
    ],
)
def test_rounding_is_no_excuse_for_a_wrong_answer(scheme, A, b, lam, intercept, least):
    """`least` is just above the optimum, and the gap must not claim that it is higher."""
    result = tm.solve(scheme(SquareLoss(A, b, intercept=intercept), L1(lam)), max_epochs=500)
    assert result.objective * (1 - result.gap) <= least


def test_plain_sweeps_on_a_working_set_get_time_to_converge():
    A, b = example("square", 30, 60, correlation=0.99)
    result = lasso(A, b, 0.01, method="arock", working_set=True)
    assert_solved(result, optimum("square", A, b, 0.01))


@pytest.mark.parametrize("method", ["auto", "coordinates", "arock"])
def test_the_correction_for_a_free_column_keeps_the_zeros_feasible(method):
    """At x = 0 only the free column has a gradient, and removing it pushes the other past lam."""
    A, b = [[1, 1], [0, 1e-4]], [-1e-4, 1]
    result = tm.problems.lasso(A, b, 1e-6, penalty_weight=[0, 1], method=method, max_epochs=200)
    assert result.status != "converged" or result.objective == pytest.approx(0.00995, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "coordinates", "newton-cg"])
@pytest.mark.parametrize("sentinel", [1e8, 1e12, 1e16, 1e20])
def test_a_sentinel_beside_its_indicator_is_never_answered_wrongly(method, sentinel):
    rng = np.random.default_rng(0)
    A = np.column_stack([rng.standard_normal(100), np.arange(100) == 0])
    b = A[:, 0] + rng.standard_normal(100)
    expected = np.linalg.lstsq(A[1:, :1], b[1:])[1][0] / 2
    A[0, 0], b[0] = sentinel, 0
    result = tm.problems.least_squares(A, b, method=method)
    assert result.status != "converged" or result.objective == pytest.approx(expected, rel=1e-5)


def test_a_far_outlier_with_a_tiny_weight_is_not_excused():
    result = tm.problems.huber([[1], [0]], [1e34, 1], sample_weight=[1e-32, 1])
    assert result.status != "converged" or result.objective == pytest.approx(0.5)


@pytest.mark.parametrize("method", ["auto", "coordinates"])
@pytest.mark.parametrize("lam", [0, 1])
@pytest.mark.parametrize("sentinel", [1e20, 1e37])
def test_a_row_of_sentinels_is_never_answered_wrongly(method, lam, sentinel):
    """The row asks for Σx = 0, which the other rows' solution meets exactly."""
    A = np.random.default_rng(0).standard_normal((100, 2))
    b = A @ [1, -1]
    A[0], b[0] = sentinel, 0
    result = tm.problems.lasso(A, b, lam, method=method)
    assert result.status != "converged" or result.objective <= 2 * lam + 1e-9
