"""Total variation along chains, against its optimality conditions and CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tmacpy as tm
from tmacpy import operators as op
from tmacpy import problems as P
from tmacpy.schemes._primal_dual import chain_newton

seeds = st.integers(0, 2**32)


def minimum(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve("CLARABEL")


@settings(max_examples=300, deadline=None, derandomize=True)
@given(seeds, st.sampled_from([0, 1e-9, 0.1, 1, 30, 1e200]), st.sampled_from([1e-80, 1, 1e80]))
def test_the_prox_meets_its_optimality_conditions(seed, lam, unit):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 200)
    v = [rng.normal(size=n), rng.integers(3, size=n), np.arange(n) ** 2 / n][seed % 3]
    weights = rng.choice([0, 1, 1, 1, 1e-3, 5], n - 1) if seed % 2 else np.ones(n - 1)
    x = op.TotalVariation(lam * unit, weights).prox()(v * unit) / unit
    y, jumps = np.cumsum(x - v), np.abs(np.diff(x)) > 1e-10
    assert abs(y[-1]) < 1e-9 and np.all(np.abs(y[:-1]) <= lam * weights + 1e-9)
    assert_allclose(y[:-1][jumps], (lam * weights * np.sign(np.diff(x)))[jumps], atol=1e-9)


def test_the_prox_serves_in_a_splitting():
    rng = np.random.default_rng(0)
    A, b, x = rng.normal(size=(30, 20)), rng.normal(size=30), cp.Variable(20)
    result = tm.solve(tm.schemes.FISTA(op.SquareLoss(A, b), op.TotalVariation(2.0)))
    best = minimum(cp.sum_squares(A @ x - b) / 2 + 2 * cp.tv(x))
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert op.TotalVariation().prox()([3.0]).tolist() == [3]
    with pytest.raises(ValueError, match="weights"):
        op.TotalVariation(1, [1, -1])


@pytest.mark.parametrize("isotropic", [True, False])
@pytest.mark.parametrize(
    "shape", [(24,), (24, 1), (1, 24), (24, 1, 1), (1, 8, 3), (8, 1, 3), (1,), (1, 1, 3), (4, 6)]
)
def test_a_line_is_denoised_in_one_step_with_the_same_dual(shape, isotropic):
    image = np.random.default_rng(0).normal(size=shape)
    result = P.tv_denoise(image, 0.3, isotropic=isotropic, tol=1e-12)
    plain = P.tv_denoise(image, 0.3, isotropic=isotropic, tol=1e-12, method="arock")
    is_chain = shape != (4, 6) and not (isotropic and shape[-1] == 3)
    assert result.status == "converged" and bool(result.plan) == is_chain
    assert result.epochs <= 1 or not is_chain
    assert_allclose(result.x, plain.x, atol=1e-5)
    assert_allclose(
        op.ImageGradient(shape).adjoint(result.dual), (image - result.x).ravel(), 0, 1e-5
    )
    assert P.tv_denoise(image, 0.3, isotropic=isotropic, x0=result).status == "converged"


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("lam", [0, 1e-12, 20, 1e100])
def test_a_long_signal_is_certified_at_any_lam(lam, offset):
    rng = np.random.default_rng(0)
    result = P.tv_denoise(
        offset + np.repeat(rng.normal(size=5), 2000) + rng.normal(size=10**4), lam
    )
    assert result.status == "converged" and result.epochs <= 1


@settings(max_examples=60, deadline=None, derandomize=True)
@given(seeds, st.sampled_from([None, 5, 40]), st.sampled_from([0, 0.3]), st.booleans())
def test_the_fused_lasso_on_paths_in_any_order(seed, m, l1, sparse):
    rng, n = np.random.default_rng(seed), 16
    nodes = rng.permutation(n) if seed % 2 else np.arange(n)
    edges = rng.permuted(rng.permutation(np.c_[nodes[:-1], nodes[1:]])[: n - 1 - seed % 3], axis=1)
    weights, lam = rng.choice([0, 0.5, 1, 2], len(edges)), 10 ** rng.uniform(-2, 1)
    A = np.eye(n) if m is None else rng.normal(size=(m, n)) * 10 ** rng.uniform(-1, 1, n)
    b, x = rng.normal(size=len(A)), cp.Variable(n)
    given_A = m and (sp.csr_array(A) if sparse else A)
    result = P.fused_lasso(b, edges, lam, l1=l1, A=given_A, edge_weight=weights)
    K = op.Incidence(edges, n, weights=weights).matrix._array()
    best = minimum(cp.sum_squares(A @ x - b) / 2 + lam * cp.norm1(K @ x) + l1 * cp.norm1(x))
    assert (result.status, result.plan.name) == ("converged", "chain")
    assert result.objective == pytest.approx(best, rel=3e-6, abs=1e-7)
    assert np.abs(A.T @ (A @ result.x - b) + K.T @ result.dual).max() <= l1 + 1e-3
    assert np.abs(result.dual).max() <= lam * (1 + 1e-12)


@pytest.mark.parametrize(
    "edges",
    [[(0, 1), (1, 2), (2, 0)], [(0, 1), (0, 2), (0, 3)], [(0, 1), (1, 0)], [(0, 2), (0, 2)]],
)
def test_cycles_branches_and_double_edges_are_no_chains(edges):
    b, x = np.array([0.0, 3, 1, 7]), cp.Variable(4)
    result = P.fused_lasso(b, edges, 0.4)
    best = minimum(cp.sum_squares(x - b) / 2 + 0.4 * sum(cp.abs(x[i] - x[j]) for i, j in edges))
    assert result.plan is None and result.objective == pytest.approx(best, rel=1e-5)
    with pytest.raises(ValueError, match="'chain' does not apply"):
        P.fused_lasso(b, edges, 0.4, method="chain")


@pytest.mark.parametrize("factorizes", [True, False])
@pytest.mark.parametrize("nonnegative", [True, False])
def test_deblurring_takes_few_newton_steps(nonnegative, factorizes, monkeypatch):
    if not factorizes:
        monkeypatch.setattr(chain_newton, "_LONGEST_FACTORIZATION", 0)
    rng, n = np.random.default_rng(0), 400
    A = sp.diags_array([1 / 9] * 9, offsets=range(-4, 5), shape=(n, n))
    b, x = A @ np.repeat(rng.normal(size=8), 50) + 0.1 * rng.normal(size=n), cp.Variable(n)
    result = P.tv_reconstruct(A, b, (n, 1), 0.1, nonnegative=nonnegative)
    best = minimum(cp.sum_squares(A @ x - b) / 2 + 0.1 * cp.tv(x), *[x >= 0] * nonnegative)
    assert result.status == "converged" and result.epochs < 80
    assert result.objective == pytest.approx(best, rel=2e-6)
    assert not nonnegative or result.x.min() == 0


@pytest.mark.parametrize("place", [0, 20, 59])
@pytest.mark.parametrize("outlier", [1e12, -1e17, 1e100])
def test_an_outlier_costs_the_other_entries_no_digits(place, outlier):
    v, prox = np.random.default_rng(0).normal(size=60), op.TotalVariation(0.5).prox()
    v[place] = 10 * np.sign(outlier)
    expected = np.delete(prox(v), place)
    v[place] = outlier
    assert_allclose(np.delete(prox(v), place), expected, atol=1e-13)


@pytest.mark.parametrize("lam", [0, 0.3])
def test_an_infinite_weight_holds_its_entries_equal(lam):
    v, x = np.random.default_rng(0).normal(size=9), cp.Variable(9)
    tied = np.arange(8) % 3 < 2
    g = op.TotalVariation(lam, np.where(tied, np.inf, 1))
    best = minimum(cp.sum_squares(x - v) / 2 + lam * cp.tv(x), cp.diff(x)[tied] == 0)
    point = g.prox()(v)
    assert np.sum((point - v) ** 2) / 2 + g.value(point) == pytest.approx(best, rel=1e-6)
    assert g.value(v) == np.inf


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_a_regression_does_not_depend_on_the_unit_of_the_matrix(unit):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(20, 50)), rng.normal(size=20)
    result = P.fused_lasso(b, lam=unit, A=unit * A, max_epochs=200)
    assert result.status == "converged"
    assert result.objective == pytest.approx(P.fused_lasso(b, A=A).objective, rel=1e-6)
