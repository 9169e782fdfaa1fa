"""The factors with twice the digits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tmacpy.linalg._elimination import Elimination
from tmacpy.linalg._precise_ldl import PreciseLdl


@given(st.integers(0, 2**32), st.integers(1, 25))
def test_tiny_pivots_cost_no_digit_of_the_solution(seed, n):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.3) + 8 * np.eye(n)[rng.permutation(n)]
    diagonal = np.repeat([1, -1], n) * 10 ** rng.uniform(-15, -10, 2 * n)
    matrix = np.block([[0 * A, A.T], [A, 0 * A]]) + np.diag(diagonal)
    rows, columns = A.nonzero()
    order, right = Elimination(2 * n, n + rows, columns, A[rows, columns]), rng.random(2 * n)
    expected = np.linalg.solve(matrix, right)
    assert_allclose(PreciseLdl(order).solve(diagonal, right), expected, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("diagonal", [[1.0, 1.0], [0.0, 0.0], [np.nan, 1.0]])
def test_a_pivot_without_an_inverse_gives_no_solution(diagonal):
    order = Elimination(2, np.array([1]), np.array([0]), np.ones(1))
    assert PreciseLdl(order).solve(np.array(diagonal), np.ones(2)) is None
