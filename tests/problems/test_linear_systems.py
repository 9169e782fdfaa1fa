"""The plans of `jacobi`, against NumPy's solve and the residual on the given matrix."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import lu_factor

import tmacpy as tm
from tmacpy._native.team import Team
from tmacpy.linalg._factors import sparse_factors
from tmacpy.linalg._lu import factorize
from tmacpy.linalg._splitting import SquareMatrix
from tmacpy.problems import jacobi
from tmacpy.schemes._linear import linear_system

LAYOUTS = [sp.csr_array, sp.csc_array, sp.coo_array, np.array, np.asfortranarray, tm.linalg.Matrix]


def chain(n, drift=0.0):
    return sp.diags_array([-1 - drift, 2.0, -1 + drift], offsets=[-1, 0, 1], shape=(n, n)).tocsr()


def grid(n, drift=0.0):
    return sp.csr_array(sp.kronsum(chain(n, drift), chain(n, drift)))


def solved(A, **options):
    b = np.random.default_rng(0).standard_normal(A.shape[0])
    result = jacobi(A, b, **options)
    error = np.linalg.norm(A @ result.x - b)
    assert result.status == "converged" and error <= 1e-6 * np.linalg.norm(b)
    assert result.objective == pytest.approx(error, rel=1e-3, abs=1e-7)
    return result


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**32),
    st.sampled_from(LAYOUTS),
    st.sampled_from(["auto", "cg", "bicgstab", "direct"]),
    st.sampled_from([0.2, 1.1, -1.1]),
    st.sampled_from([1e-60, 1, 1e60]),
)
def test_each_plan_solves_any_regular_system(seed, layout, method, dominance, scale):
    rng = np.random.default_rng(seed)
    n, below, above = rng.integers(1, 40, 3)
    A = np.triu(np.tril(rng.standard_normal((n, n)), above // 4), -(below // 4))
    A *= rng.random((n, n)) < 0.7
    A = A + A.T if method == "cg" else A
    np.fill_diagonal(A, dominance * (abs(A).sum(axis=1) + 0.1))
    assume(np.linalg.cond(A) < 1e6)  # beyond that, rounding alone can exceed the tolerance
    b = rng.standard_normal(n)
    result = jacobi(layout(scale * A), b, method=method, tol=1e-9)
    expected = np.linalg.solve(A, b)
    assert result.status == "converged" and method in ("auto", result.plan.name)
    assert_allclose(scale * result.x, expected, atol=1e-8 * np.linalg.cond(A) * abs(expected).max())


@pytest.mark.parametrize(
    ("A", "plan", "epochs"),
    [
        (grid(100), "cg", 55),
        (-grid(100).tocsc(), "cg", 55),
        (grid(100, 0.3), "bicgstab", 30),
        (grid(100, 0.3).tocsc(), "bicgstab", 30),
        (sp.diags_array(np.geomspace(1, 1e4, 10_000)) @ grid(100), "bicgstab", 90),
        (chain(5000), "direct", 1),
        (chain(5000) @ chain(5000) + 1e-4 * sp.eye_array(5000), "direct", 1),
        (grid(4).toarray(), "direct", 1),
    ],
)
def test_the_structure_picks_a_plan_that_needs_few_steps(A, plan, epochs):
    result = solved(A)
    assert result.plan.name == plan and result.epochs <= epochs


@pytest.mark.parametrize("longest", [0, 1e6, 4e8])
@pytest.mark.parametrize(
    "A",
    [
        grid(20) - 1.3 * sp.eye_array(400),
        grid(20, 20.0),
        sp.random_array((400, 400), density=0.003, rng=0) + sp.eye_array(400, k=1) * 1e-3
        + sp.diags_array(np.resize([0.3, -0.3], 400)),
    ],
)  # fmt: skip
def test_a_solver_that_fails_gives_way(A, longest, monkeypatch):
    monkeypatch.setattr(linear_system, "_LONGEST_FACTORIZATION", longest)
    solved(A)


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
def test_sparse_factors_solve_the_given_system(layout):
    A, b = grid(9, 3.0), np.arange(81.0)
    assert_allclose(A @ sparse_factors(SquareMatrix(layout(A)), 1e9)(b), b, atol=1e-10)


@pytest.mark.parametrize("drift", [0, 3.0])
def test_a_cube_that_is_not_dominant_needs_no_factors(drift, monkeypatch):
    monkeypatch.setattr(linear_system, "sparse_factors", None)
    cube = sp.kronsum(grid(24, drift), chain(24, drift))
    assert solved(sp.csr_array(cube - 0.2 * sp.eye_array(24**3))).epochs < 500


@pytest.mark.parametrize("layout", [sp.csr_array, np.array])
@pytest.mark.parametrize("method", ["cg", "bicgstab", "direct"])
def test_a_singular_system_converges_only_if_it_has_a_solution(method, layout):
    A = chain(30).toarray()
    A[0, 0] = A[-1, -1] = 1
    b = A @ np.arange(30.0) ** 2
    assert jacobi(layout(A), b, method=method).status == "converged"
    result = jacobi(layout(A), b + 1, method=method)
    assert result.stalled and np.isfinite(result.x).all()


def test_a_tolerance_below_rounding_stalls_at_the_solution():
    result = jacobi(grid(30), np.ones(900), method="cg", tol=0)
    assert result.stalled and result.residual < 1e-12


def test_starts_limits_and_options():
    A = grid(60)
    first = solved(A)
    assert solved(A, x0=first).epochs == 0
    assert solved(A, check_every=1).history.epochs.tolist()[:4] == [0, 1, 2, 3]
    assert jacobi(A, np.ones(3600), max_epochs=3).epochs == 3
    assert solved(grid(5), kernel="cyclic").plan.name == "jacobi"
    with pytest.warns(UserWarning, match="kernel='cyclic' has no effect"):
        solved(A, kernel="cyclic", method="cg")
    with pytest.raises(ValueError, match="'cg' does not apply"):
        solved(grid(5, 0.3), method="cg")


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array, np.array, np.asfortranarray])
def test_rounding_does_not_pass_for_a_solution(layout):
    """The second row is the sum of the others. LU factors lead to entries near 1e15."""
    A, b = layout(np.array([[8.0, 4, 9], [13, 7, 15], [5, 3, 6]])), [0, 8, 4]
    assert jacobi(A, b).stalled
    for k in range(40):
        x0 = np.array([3.0, 3, -4]) * (2**51 // 3 + k) + [0, 2, -1]
        assert jacobi(A, b, x0=x0, max_epochs=0).residual > 0.2


def test_a_huge_solution_is_accepted_if_it_is_exact():
    result = jacobi([[1, 1e20], [0, 1]], [0, 1])
    assert result.status == "converged" and result.x.tolist() == [-1e20, 1]


@pytest.mark.parametrize("method", ["cg", "bicgstab", "direct"])
def test_a_system_with_no_solution_stalls_soon_near_least_squares(method):
    A, b = grid(12), np.random.default_rng(0).standard_normal(144) + 0.1
    A = sp.csr_array(A - sp.diags_array(A.sum(axis=1)))
    result = jacobi(A, b, method=method)
    assert result.stalled and result.epochs < 3000 and np.abs(result.x).max() < 1e3
    assert result.objective < 1.1 * 12 * abs(b.mean())


@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("drift", [0, 0.3])
def test_a_grid_in_random_order_needs_as_few_steps(drift, layout):
    order = np.random.default_rng(0).permutation(10_000)
    A = layout(grid(100, drift)[order][:, order])
    given = A.copy()
    assert solved(A).epochs <= 60
    assert np.array_equal(A.indices, given.indices) and np.array_equal(A.data, given.data)


@pytest.mark.parametrize("links", [2, 8])
def test_a_random_graph_keeps_its_order(links):
    W = sp.random_array((4000, 4000), density=links / 4000, rng=0)
    A = sp.csr_array(sp.diags_array((W + W.T).sum(axis=1) + 0.01) - W - W.T)
    square = SquareMatrix(A)
    assert square.banded() is square
    solved(A)


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("n", [1, 127, 128, 129, 700])
def test_dense_factors_by_panels_are_lapacks(n, threads):
    A = np.random.default_rng(n).standard_normal((n, n))
    factors = np.array(A, order="F")
    with Team(threads) as team:
        swaps = factorize(factors, team)
    expected, expected_swaps = lu_factor(A)
    assert swaps.tolist() == expected_swaps.tolist()
    assert_allclose(factors, expected, atol=1e-9)


@pytest.mark.parametrize("method", ["auto", "direct"])
def test_a_dense_matrix_has_factors_at_any_size(method, monkeypatch):
    monkeypatch.setattr(linear_system, "_LONGEST_FACTORIZATION", 1)
    A = np.random.default_rng(0).standard_normal((300, 300))
    assert solved(A, method=method).epochs < 200


def test_an_indefinite_grid_gets_sparse_factors_soon():
    assert solved(sp.csr_array(grid(200) - 0.05 * sp.eye_array(40_000))).epochs < 400


def test_a_refused_plan_or_option_says_why():
    with pytest.raises(ValueError, match="needs a symmetric A"):
        jacobi([[2, 1], [0, 2]], [1, 1], method="cg")
    with pytest.raises(ValueError, match="'cg' has no extrapolation"):
        jacobi(np.eye(2), [1, 1], method="cg", extrapolation=True)
