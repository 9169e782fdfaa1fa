"""The order of elimination and the supernodal factors, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tmacpy.linalg._elimination import Elimination
from tmacpy.linalg._ldl import Ldl
from tmacpy.linalg._ordering import minimum_degree


def elimination(K, *most):
    upper = sp.coo_array(sp.triu(K))
    return Elimination(K.shape[0], upper.row, upper.col, upper.data, *most)


def grid(side):
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    return sp.kronsum(line, line, "csr")


@given(st.integers(0, 2**32), st.integers(1, 150), st.integers(0, 150), st.floats(0, 1))
def test_a_quasidefinite_system_is_solved_for_each_diagonal(seed, n, m, level):
    rng, density = np.random.default_rng(seed), level**4
    root, A = (rng.standard_normal((k, n)) * (rng.random((k, n)) < density) for k in (n // 3, m))
    A[:1] = 1  # a dense row
    K = np.block([[root.T @ root, A.T], [A, np.zeros((m, m))]])
    factors, right = Ldl(elimination(sp.csr_array(K))), rng.standard_normal(n + m)
    for _ in range(2):
        shift = np.append(rng.uniform(0.5, 2, n), -rng.uniform(0.5, 2, m))
        assert factors.factorize(shift) == m
        assert_allclose(factors.solve(right), np.linalg.solve(K + np.diag(shift), right), atol=1e-8)


@given(st.integers(0, 2**32), st.integers(1, 40), st.floats(0, 0.5))
def test_the_count_of_entries_is_that_of_eliminating_in_the_order(seed, size, density):
    edges = np.triu(np.random.default_rng(seed).random((size, size)) < density, 1)
    order = minimum_degree(size, *np.nonzero(edges))
    assert sorted(order) == list(range(size))
    graph = (edges | edges.T)[np.ix_(order, order)]
    for k in range(size):
        graph[k + 1 :, k + 1 :] |= np.outer(graph[k, k + 1 :], graph[k, k + 1 :])
    assert elimination(sp.csr_array(edges * 1.0)).nnz == np.triu(graph, 1).sum()


@given(st.integers(0, 2**32), st.integers(2, 500))
def test_a_tree_has_no_fill(seed, size):
    rng = np.random.default_rng(seed)
    names, children = rng.permutation(size), np.arange(1, size)
    order = Elimination(size, names[children], names[rng.integers(children)], np.ones(size - 1))
    assert order.nnz == size - 1


def test_a_grid_fills_far_less_than_its_band_and_has_wide_supernodes():
    K, right = grid(150), np.ones(150**2)
    order = elimination(K)
    assert order.nnz < 150**3 / 4 and order.cost < order.operations / 3
    factors = Ldl(order)
    assert factors.factorize(0 * right) == 0
    assert_allclose(K @ factors.solve(right), right, 1e-9)


def test_repeated_entries_add_up_and_a_zero_pivot_is_reported():
    factors = Ldl(Elimination(2, np.array([0, 1]), np.array([1, 0]), np.array([0.5, 0.5])))
    assert factors.factorize(np.array([2.0, 1])) == 0
    assert_allclose(factors.solve([3, 2]), [1, 1])
    assert factors.factorize(np.ones(2)) == -1


def test_factors_beyond_the_limit_are_not_counted_out():
    order = elimination(grid(30), 1000)
    assert order.cost == np.inf and order.nnz < 2000
    with pytest.raises(MemoryError):
        Ldl(order)


def test_the_rows_of_a_large_transport_problem_come_last():
    """They are under the usual bound for dense nodes, and a search among them takes seconds."""
    side = 600
    arcs = np.arange(side * side)
    rows = len(arcs) + np.append(arcs // side, side + arcs % side)
    order = minimum_degree(len(arcs) + 2 * side, rows, np.tile(arcs, 2))
    assert np.array_equal(order[len(arcs) :], len(arcs) + np.arange(2 * side))
