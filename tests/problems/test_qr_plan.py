"""The plan "qr", against NumPy's least squares."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import tmacpy as tm
from tmacpy._native.team import Team
from tmacpy.linalg import _qr

P = tm.problems


def optimum(A, b):
    return np.sum((A @ np.linalg.lstsq(A, b)[0] - b) ** 2) / 2


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([0, 0.5]), st.booleans(), st.booleans())
def test_any_shape_weights_and_ridge(seed, lam, intercept, is_sparse):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 30, 2)
    A, b = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.7), rng.standard_normal(m)
    A[:, -1] = A[:, 0]
    w, v = rng.integers(0, 3, m) + (np.arange(m) == 0), rng.choice([0, 1, 3, np.inf], n)
    options = {"sample_weight": w, "penalty_weight": v, "intercept": intercept, "method": "qr"}
    result = P.elastic_net(sp.csr_array(A) if is_sparse else A, b, lam, l1_ratio=0, **options)

    kept = v < np.inf
    rows = np.sqrt(w)[:, None] * np.c_[A[:, kept], np.full(m, 1.0 * intercept)]
    B = np.vstack([rows, np.diag(np.sqrt(lam * np.append(v[kept], 0)))])
    expected = optimum(B, np.append(np.sqrt(w) * b, np.zeros(B.shape[1])))
    # Where free columns fit exactly, no relative gap can tell a tiny penalty from none.
    assert result.status == "converged" or (lam and expected < 1e-18)
    assert not result.x[~kept].any()
    assert result.objective == pytest.approx(expected, rel=1e-6, abs=1e-18)


@pytest.mark.parametrize("degree", [13, 16])
def test_it_takes_over_a_polynomial_fit(degree):
    rng = np.random.default_rng(0)
    t = rng.random(3000)
    b = np.sin(6 * t) + 0.1 * rng.standard_normal(len(t))
    result = P.least_squares(np.vander(t, degree + 1), b)
    assert (result.status, result.plan.name) == ("converged", "qr")
    legendre = np.polynomial.legendre.legvander(2 * t - 1, degree)
    assert result.objective == pytest.approx(optimum(legendre, b), rel=1e-6)


def test_it_tells_nearly_equal_columns_apart():
    rng = np.random.default_rng(0)
    B, u = rng.standard_normal((20_000, 4)), rng.standard_normal(20_000)
    A, b = np.c_[B, B[:, 0] + 1e-9 * u], B.sum(axis=1) + u + 0.1 * rng.standard_normal(len(u))
    result = P.least_squares(A, b)
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum(np.c_[B, A[:, 4] - B[:, 0]], b), rel=1e-5)


def test_an_exact_fit_of_unequal_rows_is_certified():
    rng = np.random.default_rng(4)
    A, b = 1.0 * (rng.random((150, 900)) < 0.9), rng.standard_normal(150)
    A *= rng.uniform(0.01, 2, (150, 1))
    result = P.least_squares(A, b)
    assert result.status == "converged"
    assert A @ result.x == pytest.approx(b, abs=1e-10)


@pytest.mark.parametrize("rows", [[0], [0, 1, 2]])
def test_columns_that_share_sentinels_are_not_taken_for_dependent(rows):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((50, 6))
    b = A[:, 0] - A[:, 1] + 0.01 * rng.standard_normal(50)
    b[rows], A[rows, :2] = 0, 1e20
    result = P.least_squares(A, b, method="qr")
    best = optimum(np.c_[A[:, 0] - A[:, 1], A[:, 2:]], b)
    assert result.status != "converged" or result.objective <= best * (1 + 1e-6)


@pytest.mark.parametrize("method", ["auto", "qr", "gram", "newton-cg", "coordinates"])
@pytest.mark.parametrize("scale", [1e-150, 1e-165, 1e-200, 1e-300])
def test_a_column_whose_square_underflows_is_not_taken_for_empty(scale, method):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((60, 4))
    b = 5 * (A[:, 0] - A[:, 1]) + rng.standard_normal(60)
    result = P.least_squares(A * [scale, 1, 1, 1], b, method=method)
    assert result.status != "converged" or result.objective == pytest.approx(optimum(A, b))


@pytest.mark.parametrize("shape", [(20, 50), (50, 20)], ids=str)
def test_of_many_minimizers_it_takes_the_shortest(shape):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal(shape), rng.standard_normal(shape[0])
    A = np.c_[A, A[:, :3]] / np.linalg.norm(np.c_[A, A[:, :3]], axis=0)
    assert P.least_squares(A, b, method="qr").x == pytest.approx(np.linalg.pinv(A) @ b)


@pytest.mark.parametrize("n", [20_000, 100_000])
def test_sparse_wide_data_is_not_made_dense(n):
    A = sp.random_array((100, n), density=0.01, rng=0, format="csr")
    assert P.least_squares(A, np.ones(100), max_epochs=0).plan.name == "coordinates"


def test_bands_of_rows_give_the_same_solution(monkeypatch):
    monkeypatch.setattr(_qr, "_BAND_OPERATIONS", 1)
    rng = np.random.default_rng(0)
    B, b = rng.standard_normal((53, 7)), rng.standard_normal(53)
    B /= np.linalg.norm(B, axis=0)
    step, square = _qr.PivotedQR(lambda first, end: B[first:end], B.shape, Team(1)).solve(b)
    assert step == pytest.approx(np.linalg.lstsq(B, b)[0])
    assert square == pytest.approx(np.sum((B @ step) ** 2))


def test_a_stop_during_the_factorization_proves_nothing():
    result = P.least_squares(np.eye(3), [1, 2, 3], method="qr", time_limit=0)
    assert (result.status, result.gap) == ("time_limit", 1)


def test_a_refusal_says_why():
    with pytest.raises(ValueError, match="square loss and no ℓ1 term"):
        P.lasso(np.eye(3), [1, 2, 3], method="qr")
