"""A status is true however a problem is written, scaled, shifted or rounded."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from equivalents import FAMILIES
from numpy.testing import assert_allclose
from reference import assert_solved, example, optimum
from scipy.optimize import linprog

import tmacpy as tm
from tmacpy import operators as op
from tmacpy import schemes as sc

P, ID = tm.problems, op.Identity()
pytestmark = pytest.mark.filterwarnings("ignore::tmacpy.schemes.FullUpdateWarning")
RESIDUE = 0.3 - 0.1 - 0.2

# The share of each family's solves that must end within 5,000 epochs. Where it is lower, some
# forms take one step for all coordinates, on columns of very different sizes.
SOLVED = {"composite": 0.75, "deviations": 0.85, "denoising": 0.9, "ball": 0.9, "regression": 0.9}


def check_claims(family, seeds):
    ended = []
    for seed in seeds:
        case = family(np.random.default_rng(seed))
        for name, form in case.forms.items():
            result = form(max_epochs=5000, threads=1)
            ended.append(result.status != "max_epochs")
            assert np.isfinite(result.x).all(), (seed, name)
            if ended[-1]:
                assert result.status == case.status, (seed, name)
                assert case.error(result) < 1e-4, (seed, name)
    assert np.mean(ended) >= SOLVED.get(family.__name__, 0.97)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("family", FAMILIES)
def test_every_claim_is_true_and_most_problems_are_solved(family):
    check_claims(family, range(30))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("family", FAMILIES)
def test_the_same_on_many_more_problems(family):
    check_claims(family, range(30, 150))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e4])
def test_the_residual_does_not_depend_on_how_the_step_is_written(unit):
    A, b = example("square")
    f, g = op.SquareLoss(unit * A, b), op.L1(unit)
    s = 1 / f.lipschitz
    plain, textbook = (
        tm.solve(sc.FixedPoint(g.prox(s) @ step), threads=1, max_epochs=20)
        for step in (f.forward(s), ID - s * (ID - f.forward(1.0)))
    )
    assert_allclose(textbook.history.residual, plain.history.residual, rtol=1e-4)
    descent = tm.solve(sc.FixedPoint(ID - s * (ID - f.forward(1.0))))
    assert_solved(descent, optimum("square", A, b, 0))


def test_a_step_far_too_short_passes_in_no_form():
    f, g, s = op.SquareLoss(*example("square")), op.L1(1.0), 1e-12
    for T in (
        g.prox(s) @ (ID - s * (ID - f.forward(1.0))),
        g.prox(s) @ (ID - s * op.VectorMap(f.gradient)),
        (ID - s * g.conjugate().prox(1 / s) @ (ID / s)) @ f.forward(s),
    ):
        result = tm.solve(sc.FixedPoint(T, size=15), x0=np.ones(15), max_epochs=50)
        assert result.status == "max_epochs" and result.residual > 0.1


@pytest.mark.parametrize("method", ["auto", "arock"])
def test_a_rare_dummy_leaves_the_other_coefficients_right(method):
    from sklearn.linear_model import LogisticRegression

    A, b = example("logistic", 300, 4)
    expected = LogisticRegression(C=np.inf, tol=1e-10).fit(A[1:], b[1:])
    result = P.l1_logistic(np.c_[A, np.arange(300) == 0], b, 0, intercept=True, method=method)
    assert result.status == "unbounded" and result.x[-1] * b[0] > 0
    assert_allclose(result.x[:-1], expected.coef_[0], rtol=5e-3, atol=1e-3)


@pytest.mark.parametrize("scheme", [sc.ProxNewton, sc.ForwardBackward, sc.FISTA, sc.SAGA])
def test_separable_classes_get_a_point_that_separates_them(scheme):
    A, _ = example("square", 40, 3)
    b = np.sign(A[:, 0])
    result = tm.solve(scheme(op.LogisticLoss(A, b), op.Zero()))
    assert result.status == "unbounded" and np.array_equal(np.sign(A @ result.x), b)


@pytest.mark.parametrize("noise", [RESIDUE, 1000.3 - 1000.1 - 0.2, -np.cos(np.pi / 2)])
@pytest.mark.parametrize("options", [{}, {"factorize": False}, {"method": "arock"}], ids=str)
def test_noise_in_a_program_is_no_proof(noise, options):
    A, sides = [[1, 1, 0], [0, 1, 1]], [noise, 1]
    assert_solved(P.lp([1, 1, 1], A, sides, sides, bounds=(0, None), **options), 1)
    assert_solved(P.lp([1, noise], bounds=([1, 0], None), **options), 1)
    assert_solved(P.lp([1, 1], bounds=([1, 0], [2, noise]), **options), 1)


def test_noise_alone_and_limits_that_cross_by_a_rounding():
    alone = P.lp([1, 1], [[1, 1]], RESIDUE, RESIDUE, bounds=(0, None))
    assert alone.status == "converged" and not alone.x.any()
    assert_solved(P.lp([1], [[1]], 0.1 + 0.2, 0.3), 0.3)
    assert op.Box(0.1 + 0.2, 0.3).prox()([5.0]) == [0.3]


@pytest.mark.parametrize(("side", "other"), [(-1e-6, 1), (-1e-20, 1e-20), (-1e-5, 1e8)])
def test_small_data_that_is_no_noise_still_proves_infeasibility(side, other):
    sides = [side, other]
    result = P.lp([1, 1, 1], [[1, 1, 0], [0, 0, 1]], sides, sides, bounds=(0, None))
    assert result.status == "infeasible"


def test_a_public_program_with_noisy_right_sides(data):
    import scipy.io

    model = scipy.io.loadmat(data / "sets" / "qp" / "QBORE3D.mat")
    limits = [model[side].ravel().astype(float) for side in "lu"]
    lower, upper = (np.where(abs(v) > 9e19, np.copysign(np.inf, v), v) for v in limits)
    assert_solved(P.qp(model["P"], model["q"], model["A"], lower, upper), 3100.2008, rel=1e-5)
    n = model["P"].shape[0]  # the last n rows are the bounds; the other sides are all noise
    rows, bounds = (model["A"].tocsr()[:-n], lower[:-n], upper[:-n]), (lower[-n:], upper[-n:])
    assert_solved(P.qp(model["P"], model["q"], *rows, bounds=bounds), 3100.2008, rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("noise", "multiplier"), [(2e-13, 0), (0, 1e8)])
def test_dependent_rows_with_noise_or_far_multipliers_are_solved(seed, noise, multiplier):
    rng = np.random.default_rng(seed)
    A, c = rng.standard_normal((6, 12)), rng.standard_normal(12)
    bounds = (-3, 100) if noise else (0, 10)
    sides = np.zeros(6) if noise else A @ rng.random(12)
    best = linprog(c, A_eq=A, b_eq=sides, bounds=bounds).fun
    sides = np.append(sides, sides[0]) + noise * rng.standard_normal(7)
    dual0 = multiplier * np.array([1, 0, 0, 0, 0, 0, -1.0])
    result = P.lp(c, np.vstack([A, A[0]]), sides, sides, bounds=bounds, dual0=dual0)
    assert_solved(result, best, rel=1e-5)


def test_loose_bounds_do_not_turn_small_limits_into_noise():
    result = P.lp([-1, -1], [[1, 2], [3, 1]], None, [4e-10, 6e-10], bounds=(0, 1e6))
    assert_solved(result, -2.8e-10)


@pytest.mark.parametrize("size", [1e11, 1e15, 1e17, 1e20])
def test_multipliers_far_along_a_ray_excuse_no_gap(size):
    start = {"x0": [0.5, 0.5], "dual0": [size, -size], "max_epochs": 3000}
    result = P.lp([1, 2], [[1, 1], [1, 1]], 1, 1, bounds=(0, None), **start)
    assert result.status == "max_epochs" or result.objective == pytest.approx(1, rel=1e-5)


def test_a_program_that_is_too_hard_stalls_and_blames_no_step():
    result = P.qp(np.eye(2), [0, 0], [[1, 0], [1, 1e-15]], [0, 1], [0, 1])
    assert result.stalled and "step" not in result.message and result.x[1] > 1e6


@pytest.mark.parametrize("variance", [0, 1e-30, 1e-18, 1e-12])
@pytest.mark.parametrize("lam", [0.01, 0.02 - RESIDUE])
def test_a_riskless_asset_takes_all(variance, lam):
    result = P.portfolio(
        np.diag([variance, 0.01, 0.04]), [0.02, 0.05, 0.1], lam, fully_invested=True
    )
    assert result.status == "converged"
    assert_allclose(result.x, [1, 0, 0], atol=1e-7)


def test_the_highest_return_is_reachable_in_single_precision():
    result = P.portfolio(np.eye(2), np.float32([0.05, 0.11]), 0.11)
    assert_solved(result, 0.5)


@pytest.mark.parametrize(
    "rounded",
    [
        np.float32,
        np.vectorize(lambda v: float(f"{v:.6g}")),
        lambda Q: Q.round(7),
        lambda Q: sp.csr_array(Q.astype(np.float32)),
    ],
    ids=["float32", "digits", "decimals", "sparse"],
)
def test_a_rounded_singular_q_is_convex(rounded):
    rng = np.random.default_rng(0)
    root, target = rng.normal(0, 0.02, (12, 30)), rng.normal(size=12)
    Q, c, returns = root.T @ root, -root.T @ target, rng.random(30)
    assert_solved(P.qp(rounded(Q), c), -target @ target / 2, rel=1e-3)
    assert_solved(P.l2_ball_qp(rounded(Q), c), P.l2_ball_qp(Q, c).objective, rel=1e-4)
    exact = P.portfolio(Q, returns, 0.9)
    assert_solved(P.portfolio(rounded(Q), returns, 0.9), exact.objective, rel=1e-3)
    with pytest.raises(ValueError, match="not convex"):
        P.qp(rounded(Q - 1e-5 * np.eye(30)), c)


def test_a_variance_of_zero_may_be_off_by_a_rounding_but_typed_numbers_are_exact():
    assert_solved(P.qp([[1, 1e-19], [1e-19, -1e-19]], [1, 1], bounds=(-1, 1)), -1.5)
    for Q in [[1, 1.001], [1.001, 1]], [[1, 0], [0, -1e-8]], [[0, 1], [1, 0]]:
        with pytest.raises(ValueError, match="not convex"):
            P.qp(Q, [1, 1], bounds=(-1, 1))


@pytest.mark.parametrize("triangle", [np.triu, np.tril, lambda Q: sp.triu(Q, format="csc")])
def test_a_triangular_q_gets_a_warning(triangle):
    Q = triangle(np.array([[2.0, 1], [1, 2]]))
    for solve in P.qp, P.l2_ball_qp, P.portfolio, op.Quadratic:
        with pytest.warns(UserWarning, match="triangular.*OSQP") as caught:
            solve(Q, [1, 1])
        assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_bounds_in_pairs_as_linprog_takes_them():
    with pytest.warns(UserWarning, match=r"linprog.*bounds=\(\[0, 1\], \[4, 5\]\)"):
        assert_solved(P.lp([-1, -1], bounds=[(0, 4), (1, 5)]), -6)
    assert_solved(P.lp([-1, -1], bounds=([0, 1], [4, 5])), -9)
    with pytest.raises(TypeError, match="linprog"):
        P.lp([1, 1, 1], bounds=[(0, 1)] * 3)
    with pytest.raises(ValueError, match="linprog"):
        P.lp([1, 1], bounds=[(0, None)] * 2)


def test_primal_dual_coordinates_keep_their_balance_on_unscaled_columns():
    rng = np.random.default_rng(0)
    A, b = rng.lognormal(0, 0.3, (200, 10)) * np.logspace(-2, 3, 10), rng.standard_normal(200)
    best = -linprog(b, A_eq=A.T, b_eq=np.zeros(10), bounds=(-1, 1)).fun
    g = op.DirectSum((op.Zero(), 10), (op.L1(1), 200))
    scheme = sc.Monotropic(None, g, np.c_[A, -np.eye(200)], b)
    result = tm.solve(scheme, threads=1, max_epochs=1000, record="iterates")
    deviations = abs(result.iterates[:, :10] @ A.T - b).sum(axis=1)
    assert deviations[-1] < 1.01 * best and deviations.max() < 2 * abs(b).sum()


def test_nan_at_the_start_blames_no_step():
    g = op.ScalarPenalty(lambda v, step: np.nan)
    f = op.SquareLoss(*example("square"))
    for scheme in sc.ForwardBackward(f, g), sc.CondatVu(f, None, g, np.eye(15)):
        result = tm.solve(scheme, x0=np.ones(15))
        assert result.status == "diverged" and "before any step" in result.message
        assert np.array_equal(result.x, np.ones(15))


def test_a_step_that_a_python_function_applies():
    A, b = example("square")
    for units in np.full(15, 1e4), np.logspace(-3, 4, 15):
        f, g = op.SquareLoss(A * units, b), op.L1(1.0, weights=units)
        step = f.coordinate_steps / 15 if np.ptp(units) else 1 / f.lipschitz
        scale = op.VectorMap(partial(np.multiply, step))
        result = tm.solve(sc.FixedPoint(g.prox(step) @ (ID - scale @ (ID - f.forward(1.0)))))
        assert result.status == "converged"
        value = f.value(result.x) + g.value(result.x)
        assert value == pytest.approx(optimum("square", A, b, 1.0), rel=1e-6)


def test_a_separation_is_followed_from_a_far_start():
    A, b = example("logistic", 100, 3)
    result = P.l1_logistic(np.c_[A, np.arange(100) == 0], b, 0, x0=[1e3, 1e3, 1e3, 0])
    assert result.status == "unbounded"
    assert result.objective == pytest.approx(optimum("logistic", A[1:], b[1:], 0), rel=1e-5)


def test_an_objective_that_rose_is_pointed_out():
    f = op.SquareLoss(*example("square"))
    scheme = sc.ForwardBackward(f, op.L1(1.0), 2.1 / f.lipschitz)
    assert "has risen" in tm.solve(scheme, max_epochs=50, block_size=15).message


def test_small_data_is_not_taken_for_noise():
    A, lower = [[1, 1, 0], [0, 1, 1], [1, 0, 1]], np.array([5e-10, 3e-10, 4e-10])
    assert_solved(P.lp([1, 2, 3], A, lower, bounds=(0, 1000)), 1e-9)
    assert_solved(P.lp([1e3, -1e-10], [[0, 1]], upper=[1e12], bounds=(0, None)), -100)
    tiny = 2.0**-50
    assert_solved(
        P.lp([1, 2, 3], np.multiply(tiny, A), [5 * tiny, 3 * tiny, 4 * tiny], bounds=(0, 1e8)), 10
    )


def test_larger_noise_beside_a_solution_and_noise_in_the_matrix():
    sides = [-abs(1000000.3 - 1000000.1 - 0.2), 1]
    assert_solved(P.lp([1, 1, 1], [[1, 1, 0], [0, 1, 1]], sides, sides, bounds=(0, None)), 1)
    with pytest.warns(UserWarning, match="cancellation"):
        assert_solved(P.lp([1, 2], [[RESIDUE] * 2, [1, 1]], [0, 1], [0, 1], bounds=(0, None)), 1)
    assert op.Box(0, RESIDUE).prox()([1.0]) == [RESIDUE]


@pytest.mark.parametrize("method", ["auto", "arock"])
@pytest.mark.parametrize("seed", range(3))
def test_cash_in_a_sample_covariance(seed, method):
    history = np.random.default_rng(seed).normal(1e-3, 0.02, (250, 6))
    history[:, 0] = 1e-4
    Q, returns = np.cov(history.T), history.mean(axis=0)
    result = P.portfolio(Q, returns, 5e-5, fully_invested=True, method=method)
    assert result.status == "converged" and result.x[0] == pytest.approx(1)


def singular(rng):
    root = rng.standard_normal((2, 4))
    return root.T @ root


def test_the_shift_of_a_rounded_q_curves_no_linear_variable():
    Q = np.pad(singular(np.random.default_rng(0)).round(6), (0, 1))
    assert np.linalg.eigvalsh(Q)[0] < -1e-8
    assert_solved(P.qp(Q, [0, 0, 0, 0, -1], bounds=(0, 1e8)), -1e8)
    assert P.qp(Q, [0, 0, 0, 0, -1], bounds=(0, None)).status == "unbounded"
    assert P.qp([[1, 0], [0, RESIDUE]], [1, -1], bounds=(0, None)).status == "unbounded"
    flat = P.qp(Q[:4, :4], [1, 2, 3, 4])
    assert flat.stalled and "rounding" in flat.message


def test_tiny_curvature_survives_beside_a_rounded_block():
    Q = np.pad(singular(np.random.default_rng(0)).round(6), (0, 1))
    Q[4, 4] = 1e-15
    assert_solved(P.qp(Q, [0, 0, 0, 0, -1e-8], bounds=(0, None)), -0.05)


def test_rounding_that_later_arithmetic_hides_is_allowed():
    Q = np.vectorize(lambda v: float(f"{v:.6g}"))(singular(np.random.default_rng(0)))
    for hidden in 252 * Q, np.float32(Q), Q * np.outer(*[np.sqrt([1, 2, 3, 5])] * 2):
        assert P.l2_ball_qp(hidden, np.ones(4)).status == "converged"


def test_few_digits_elsewhere_excuse_no_indefinite_block():
    for unit in 1, 1e-3:
        for block in [[-1]], [[1, 2], [2, 1]], [[0, 30], [30, 0]]:
            Q = unit * sp.block_diag([np.diag([1234, 2345, 3456]), block])
            with pytest.raises(ValueError, match="not convex"):
                P.l2_ball_qp(Q, np.ones(Q.shape[0]))
