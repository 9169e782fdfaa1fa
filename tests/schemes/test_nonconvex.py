"""Working sets and continuation for nonconvex penalties, judged by NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tmacpy as tm
from tmacpy import operators as op
from tmacpy.operators._proximable.nonconvex_penalties import zero_thresholds
from tmacpy.schemes import ForwardBackward

PENALTIES = [op.MCP, op.SCAD, lambda lam: op.L0(lam**2 / 2)]
LOSSES = [op.SquareLoss, op.HuberLoss, op.LogisticLoss, op.SquaredHingeLoss]


def hard_threshold(lam, valued=True):
    def prox(v, step):
        return v if v * v > 2 * step * lam else 0.0

    return op.ScalarPenalty(prox, (lambda x: lam * (x != 0)) if valued else None, is_convex=False)


def wide(seed):
    """Five strong features among 300, and their least-squares fit."""
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(100, 300)) / 10, np.zeros(300)
    b = A[:, :5] @ (50.0 * rng.choice([-1, 1], 5)) + rng.normal(size=100)
    x[:5] = np.linalg.lstsq(A[:, :5], b)[0]
    return op.SquareLoss(A, b), x


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("penalty", [*PENALTIES, lambda lam: hard_threshold(lam**2 / 2)])
def test_a_cold_start_on_wide_data_is_as_good_as_the_true_support(penalty, seed):
    (f, x), g = wide(seed), penalty(3.0)
    result = tm.solve(ForwardBackward(f, g))
    assert result.status == "converged" and result.nonzeros < 12 and result.epochs < 10
    assert result.objective <= (f.value(x) + g.value(x)) * (1 + 1e-9)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from(LOSSES), st.sampled_from(PENALTIES), st.booleans())
def test_converged_means_that_no_coordinate_would_move(seed, loss, penalty, intercept):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(20, 60), rng.integers(1, 120)
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 0.6) * 10 ** rng.uniform(-1, 1, n)
    A[:, n // 2], A[:, -1] = A[:, 0], A[:, -1] * (n == 1)
    A, b = np.r_[A, A], np.r_[np.ones(m), -np.ones(m)]  # no separation
    weights = rng.uniform(0.2, 2, 2 * m)
    f = loss(sp.csc_array(A) if seed % 2 else A, b, intercept=intercept, sample_weight=weights)
    g = penalty(10 ** rng.uniform(-1.5, 0) * np.abs(f.gradient(np.zeros(f.size))).max())
    result = tm.solve(ForwardBackward(f, g), threads=1 + seed % 3 // 2, tol=1e-8)
    z, steps = np.append(result.x, [result.intercept] * intercept), f.coordinate_steps
    stepped = z - steps * f.gradient(z)
    stepped[:n] = g.prox(steps[:n])(stepped[:n])
    assert result.status == "converged"
    assert_allclose(stepped / np.sqrt(steps), z / np.sqrt(steps), atol=1e-6)
    assert result.objective == pytest.approx(f.value(z) + g.value(result.x))


@pytest.mark.parametrize("g", [op.MCP(0.7), op.SCAD(0.7), op.L0(0.7), hard_threshold(0.7)])
def test_a_zero_rests_up_to_its_threshold(g):
    steps = np.geomspace(1e-3, 1e3, 60)
    v = steps * zero_thresholds(g, steps)
    assert not g.prox(steps)(0.9999 * v).any() and g.prox(steps)(1.0001 * v).all()


def test_a_given_start_is_kept():
    (f, _), g = wide(0), op.L0(1.0)
    plain = tm.solve(ForwardBackward(f, g), working_set=False)
    assert plain.objective > tm.solve(ForwardBackward(f, g)).objective
    again = tm.solve(ForwardBackward(f, g), x0=plain)
    assert again.status == "converged" and np.array_equal(again.x != 0, plain.x != 0)
    first = tm.solve(ForwardBackward(f, g), x0=np.zeros(300), max_epochs=1)
    assert first.nonzeros > tm.solve(ForwardBackward(f, g), max_epochs=1).nonzeros


def test_an_order_of_updates_gives_plain_sweeps():
    (f, _), g, x = wide(0), op.MCP(2.0), np.zeros(300)
    for j, step in enumerate(f.coordinate_steps):
        x[j] = g.prox(step)([x[j] - step * f.gradient(x)[j]])[0]
    assert_allclose(tm.solve(ForwardBackward(f, g), kernel="cyclic", max_epochs=1).x, x)


def test_a_penalty_without_values_and_a_lam_above_all_gradients():
    f, _ = wide(0)
    assert tm.solve(ForwardBackward(f, hard_threshold(30.0, valued=False))).status == "converged"
    result = tm.solve(ForwardBackward(f, op.MCP(1e3)))
    assert (result.status, result.epochs, result.nonzeros) == ("converged", 0, 0)
