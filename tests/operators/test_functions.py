"""Functions of matrices, the ℓ0 ball, Python proxes and the calculus, beyond the catalog."""

import itertools
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import minimum

import tmacpy as tm
from tmacpy import operators as op
from tmacpy import schemes

seeds = st.integers(0, 2**32)
pytestmark = pytest.mark.filterwarnings("ignore::tmacpy.schemes.FullUpdateWarning")
SPECTRAL = {
    "norm": (op.NuclearNorm(0.7, (3, 3)), lambda X: (0.7 * cp.normNuc(X), [])),
    "ball": (op.NuclearBall(1.5, (3, 3)), lambda X: (0, [cp.normNuc(X) <= 1.5])),
    "cone": (op.PSDCone((3, 3)), lambda X: (0, [X == X.T, X >> 0])),
    "barrier": (op.LogDeterminant(0.7, (3, 3)), lambda X: (-0.7 * cp.log_det(X), [X == X.T])),
}
SCHEMES = {
    "ForwardBackward": schemes.ForwardBackward,
    "DouglasRachford": schemes.DouglasRachford,
    "FISTA": schemes.FISTA,
    "CondatVu": lambda f, g: schemes.CondatVu(f, None, g, np.eye(9)),
    "ADMM": lambda f, g: schemes.ADMM(f, None, g, np.eye(9)),
}


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", SPECTRAL)
def test_a_spectral_function_reaches_cvxpys_optimum(name, scheme, threads):
    rng = np.random.default_rng(0)
    A, b, X = rng.standard_normal((20, 9)), 3 * rng.standard_normal(20), cp.Variable((3, 3))
    g, formula = SPECTRAL[name]
    term, constraints = formula(X)
    loss = cp.sum_squares(A @ cp.vec(X, order="C") - b) / 2
    optimum = minimum(cp.Problem(cp.Minimize(loss + term), constraints))
    copy = pickle.loads(pickle.dumps(g))
    result = tm.solve(SCHEMES[scheme](op.SquareLoss(A, b), copy), tol=1e-9, threads=threads)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    assert_allclose(result.x, X.value.ravel(), atol=1e-3)


@settings(max_examples=200)
@given(seeds, st.floats(-9, 0.5), st.sampled_from([1e-200, 1, 1e200]))
def test_singular_values_shrink_as_by_a_plain_svd(seed, exponent, size):
    rng = np.random.default_rng(seed)
    shape, threshold = tuple(rng.integers(1, 9, 2)), 10**exponent
    U, _, Vt = np.linalg.svd(rng.standard_normal(shape), full_matrices=False)
    values = 10 ** rng.uniform(-10, 0, len(Vt)) * (rng.random(len(Vt)) < 0.8)
    X = (U * values @ Vt).ravel()
    expected = (U * (values - threshold).clip(0) @ Vt).ravel()
    found = op.NuclearNorm(2, shape).prox(size * threshold / 2)(size * X) / size
    assert_allclose(found, expected, atol=1e-12 * values.max())
    assert op.NuclearNorm(2, shape).value(X) == pytest.approx(2 * values.sum())
    if threshold < values.max():
        ball = op.NuclearBall((values - threshold).clip(0).sum(), shape)
        assert_allclose(ball.prox()(X), expected, atol=1e-11 * values.max())


def test_the_domains_of_symmetric_matrices():
    barrier, cone = op.LogDeterminant(1, (2, 2)), op.PSDCone((2, 2))
    assert barrier.value([2, 1, 1, 2]) == pytest.approx(-np.log(3))
    assert barrier.value([2, 1, 0, 2]) == barrier.value([1, 2, 2, 1]) == np.inf
    assert (cone.value([1, 1, 1, 1]), cone.value([2, 1, 0, 2])) == (0, np.inf)


def test_matrix_completion_recovers_a_low_rank():
    rng = np.random.default_rng(0)
    truth = (rng.standard_normal((30, 2)) @ rng.standard_normal((2, 40))).ravel()
    mask = sp.eye_array(1200, format="csr")[rng.random(1200) < 0.6]
    f, g = op.SquareLoss(mask, mask @ truth), op.NuclearNorm(0.01, (30, 40))
    result = tm.solve(schemes.FISTA(f, g))
    assert result.status == "converged"
    assert np.linalg.norm(result.x - truth) < 0.01 * np.linalg.norm(truth)


@pytest.mark.parametrize("g", [op.NuclearNorm(1, (2, 2)), op.PSDCone((2, 2)), op.SortedL1([1] * 4)])
def test_a_step_that_blows_up_is_diverged(g):
    f = op.SquareLoss(np.eye(4), [1, 0, 0, 2])
    T = g.prox() @ f.forward(0.5) @ (1e200 * op.Identity())
    assert tm.solve(schemes.FixedPoint(T), x0=[5, 0, 0, 5]).status == "diverged"


@given(seeds, st.integers(0, 7))
def test_the_l0_ball_has_the_nearest_of_all_supports(seed, count):
    v, g = np.random.default_rng(seed).integers(-3, 4, 6) * 1.0, op.L0Ball(count)
    x = g.prox()(v)
    supports = itertools.combinations(range(6), min(count, 6))
    assert np.sum((x - v) ** 2) == min(np.sum(np.delete(v, list(s)) ** 2) for s in supports)
    assert g.value(x) == 0 and g.value(v) == (0 if np.count_nonzero(v) <= count else np.inf)


def test_iterative_hard_thresholding_finds_a_sparse_signal():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((80, 100)), np.zeros(100)
    x[[3, 40, 77]] = 2, -3, 2.5
    result = tm.solve(schemes.ForwardBackward(op.SquareLoss(A, A @ x), op.L0Ball(3)), tol=1e-8)
    assert_allclose(result.x, x, atol=1e-6)


@pytest.mark.parametrize("quantile", [0.1, 0.5, 0.9])
def test_quantile_regression_on_a_constant_is_the_quantile(quantile):
    b = np.random.default_rng(0).standard_normal(101)
    h = op.Pinball(1, quantile).scale(-1).shift(b)
    result = tm.solve(schemes.ADMM(None, None, h, np.ones((101, 1))), tol=1e-9)
    assert result.x[0] == pytest.approx(np.quantile(b, quantile, method="inverted_cdf"), abs=1e-6)


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("scheme", [schemes.ForwardBackward, schemes.ProxNewton])
@pytest.mark.parametrize("name", ["l1", "pinball", "box"])
def test_a_transformed_penalty_keeps_its_duality_gap(name, scheme, threads):
    rng = np.random.default_rng(1)
    A, b, x = rng.standard_normal((30, 12)), 3 * rng.standard_normal(30), cp.Variable(12)
    center = rng.standard_normal(12) * (np.arange(12) % 3 > 0)
    y = -0.3 * (x - center)
    g, term, constraints = {
        "l1": (op.L1(5), 5 * cp.norm1(y), []),
        "pinball": (op.Pinball(9, 0.2), 9 * cp.sum(cp.maximum(0.2 * y, -0.8 * y)), []),
        "box": (op.Box(-0.1, 0.2), 0, [y >= -0.1, y <= 0.2]),
    }[name]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 2 + 7 * term), constraints)
    g = np.float64(7) * g.scale(-0.3).shift(center)
    result = tm.solve(scheme(op.SquareLoss(A, b), g), tol=1e-9, threads=threads)
    assert result.status == "converged" and result.gap <= 1e-9
    assert result.objective == pytest.approx(minimum(problem), rel=1e-7)


@pytest.mark.parametrize("labels", [[0, 0, 1, 1, 1, 2], [2, 0, 1, 0, 1, 2]])
@pytest.mark.parametrize("first", [op.L1(4), op.NonNegative()], ids=repr)
def test_a_sparse_group_lasso(first, labels):
    rng = np.random.default_rng(0)
    A, b, x = rng.standard_normal((20, 6)), 3 * rng.standard_normal(20), cp.Variable(6)
    loss = cp.sum_squares(A @ x - b) / 2 + sum(
        3 * cp.norm(x[np.equal(labels, k)]) for k in range(3)
    )
    term, constraints = (0, [x >= 0]) if first.is_set else (4 * cp.norm1(x), [])
    scheme = schemes.ForwardBackward(op.SquareLoss(A, b), op.GroupL2(3, labels) + first)
    assert scheme.updates == ("block" if labels == sorted(labels) else "full")
    optimum = minimum(cp.Problem(cp.Minimize(loss + term), constraints))
    assert tm.solve(scheme, tol=1e-9).objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(3))
def test_a_penalty_in_a_box_has_a_finite_objective(scheme, seed):
    b = np.random.default_rng(seed).standard_normal(9)
    for g in op.L1(0.1) + op.Box(0.1, 0.3), op.Box(0.1, 0.3).tilt(0.1):
        result = tm.solve(SCHEMES[scheme](op.SquareLoss(np.eye(9), b), g), tol=1e-9)
        x = (b - 0.1).clip(0.1, 0.3)
        assert result.objective == pytest.approx(np.sum((x - b) ** 2 / 2 + 0.1 * x))


@given(seeds, st.sampled_from([op.L0(2), op.L1(), op.L2Norm(), op.TotalVariation() + op.Box(0, 1)]))
def test_transforms_in_a_row(seed, g):
    rng = np.random.default_rng(seed)
    a, c, d, v, y = rng.standard_normal((5, 4))
    h, y = (3 * g.shift(c).tilt(a)).scale(-0.7).shift(d).tilt(0.2), g.prox()(y) * 0.99 + 0.001
    x = d - (y + c) / 0.7
    assert h.value(x) == pytest.approx(3 * (g.value(y) + a @ (y + c)) + 0.2 * x.sum())
    y = g.prox(0.5 * 3 * 0.49)(-0.7 * (v - 0.5 * (0.2 - 2.1 * a) - d) - c)
    x = pickle.loads(pickle.dumps(h)).prox(0.5)(v)
    assert_allclose(x, d - (y + c) / 0.7, atol=1e-12)
    assert h.value(x) == pytest.approx(3 * (g.value(y) + a @ (y + c)) + 0.2 * x.sum())


@pytest.mark.parametrize("g", [op.NonNegative().shift(-1e20), op.L2Ball(2e18).shift(1e17)])
def test_a_huge_shift_leaves_a_point_of_the_set_alone(g):
    assert g.prox()([1, -1]).tolist() == [1, -1]


def test_the_terms_of_a_sum_may_be_multiples():
    v = [5, -3, 0.5]
    assert_allclose((2 * op.L1() + 3 * op.L2Norm()).prox()(v), (op.L1(2) + op.L2Norm(3)).prox()(v))


def test_poisson_counts_may_be_zero():
    g = op.KullbackLeibler([0, 0, 1e-30, 4])
    assert_allclose(g.prox(2)([1, 5, -1e10, 4]), [0, 3, 2e-40, 4], rtol=1e-9)
    assert g.value([0, 3, 1e-30, 4]) == 3 and g.value([0, 0, 0, 4]) == np.inf


@pytest.mark.parametrize("wrap", [lambda g: g, lambda g: 2 * g.shift(1), lambda g: g.conjugate()])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_error_in_a_python_prox_reaches_the_caller(scheme, wrap):
    f = op.SquareLoss(np.eye(9), np.ones(9))
    with pytest.raises(ZeroDivisionError):
        tm.solve(SCHEMES[scheme](f, wrap(op.VectorPenalty(lambda v, step: 1 / 0))), threads=2)
    with pytest.raises(ValueError, match="the result of prox has 8 entries, but 9"):
        tm.solve(SCHEMES[scheme](f, wrap(op.VectorPenalty(lambda v, step: v[1:]))))


def test_a_denoiser_needs_no_value():
    def smooth(v, step):
        return (v + np.roll(v, 1) / 2 + np.roll(v, -1) / 2) / 2

    b = np.random.default_rng(0).standard_normal(9)
    f = op.SquareLoss(np.eye(9), b)
    result = tm.solve(schemes.ForwardBackward(f, op.VectorPenalty(smooth), step=1.0))
    assert result.status == "converged" and np.isnan(result.objective)
    assert_allclose(result.x, smooth(b, 1))


@pytest.mark.parametrize(
    ("build", "error", "words"),
    [
        (lambda: op.NuclearNorm(1, 4), ValueError, "shape must be a pair"),
        (lambda: op.NuclearBall(-1, (2, 2)), ValueError, "radius"),
        (lambda: op.PSDCone((2, 3)), ValueError, "must be square"),
        (lambda: op.LogDeterminant(0, (2, 2)), ValueError, "lam"),
        (lambda: op.NuclearNorm(1, (2, 2)).prox()([1, 2, 3]), ValueError, "3 entries, but 4"),
        (lambda: op.SortedL1([1, 2]), ValueError, r"lams\[1\].*at most the one before"),
        (lambda: op.L0Ball(1.5), TypeError, "count"),
        (lambda: op.Pinball(1, 1.5), ValueError, "quantile"),
        (lambda: op.KullbackLeibler([1, -1]), ValueError, r"counts\[1\]"),
        (lambda: op.VectorPenalty(3), TypeError, "prox must be callable"),
        (lambda: op.VectorPenalty(min, max, is_set=True), ValueError, "a set takes no value"),
        (lambda: -1 * op.L1(), ValueError, "factor must be finite and above 0"),
        (lambda: op.L1().scale(0), ValueError, "factor"),
        (lambda: op.L1().shift([1, np.nan]), ValueError, r"center\[1\]"),
        (lambda: op.L1().shift([1, 2]).tilt([1, 2, 3]), ValueError, "slope has 3 entries, but 2"),
        (lambda: op.L21().shift([1, 2, 3]), ValueError, "multiple of 2"),
        (lambda: op.L1().shift([]), ValueError, "center is empty"),
        (lambda: np.ones(3) * op.L1(), TypeError, "weights="),
        (lambda: op.Box(0, 1) + op.Box(2, 3), ValueError, "no domain"),
        (lambda: op.KullbackLeibler([0, 1]) + op.Box(-2, 0), ValueError, "no domain"),
        (lambda: op.L1() + op.Simplex(), TypeError, "is not known.*DavisYin"),
        (lambda: op.MCP() + op.Box(0, 1), TypeError, "is not known"),
        (lambda: op.TotalVariation() + op.L1(1, weights=[1, 2]), TypeError, "is not known"),
        (lambda: op.L1(1, weights=[1]) + op.Box([0, 0], 1), ValueError, "1 entries, but"),
        (lambda: op.L1() + op.L1().prox(), TypeError, "must be an operator"),
    ],
)
def test_bad_arguments_are_named(build, error, words):
    with pytest.raises(error, match=words):
        build()
