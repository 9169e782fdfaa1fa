"""Barrier steps where doubles run out of digits, and the parts that they rest on."""

import pickle
from functools import cache

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from benchmarks.programs.sets import limited_rows, programs
from tmacpy import problems as P
from tmacpy.operators import SecondOrderCones
from tmacpy.schemes._conic import least_norm, termination
from tmacpy.schemes._conic.conic_data import ConicData
from tmacpy.schemes._conic.optimality import Optimality
from tmacpy.schemes._conic.rays import Rays
from tmacpy.schemes._conic.standard_form import StandardForm


@cache
def public(folder):
    return {program.name: program for program in programs([f"sets/{folder}"])}


def dual_of(model):
    """Its optimum is the negative of the LP's."""
    rows, lower, upper = limited_rows(model)
    equal = lower == upper
    tops, bottoms = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    h = np.r_[upper[equal], upper[tops], -lower[bottoms]]
    A = sp.vstack([rows[equal], rows[tops], -rows[bottoms]]).T
    least = np.where(np.arange(len(h)) < equal.sum(), -np.inf, 0)
    return {"c": h, "A": A, "lower": -model["c"], "upper": -model["c"], "bounds": (least, None)}


@pytest.mark.parametrize("name", ["pang", "gran", "qual", "klein1", "ex73a"])
def test_weak_rays_are_found_in_other_forms_of_a_program(data, name):
    model = public("infeasible")[name].model
    rows, lower, upper = limited_rows(model)
    assert P.lp(model["c"], rows, lower, upper, max_epochs=100).status == "infeasible"
    assert P.lp(**dual_of(model), max_epochs=150).status == "unbounded"


def test_a_ray_keeps_its_tiny_entries():
    """x₀ ≥ 1 and xₖ₊₁ ≥ 9 xₖ, but the last is not positive. The ray's entries fall by 9 each."""
    n = 11
    A, lower = np.eye(n + 1, n) - 9 * np.eye(n + 1, n, -1), np.eye(n + 1)[0]
    data = ConicData(None, np.zeros(n), A, (lower, None), (None, None), ())
    exact = -(9.0 ** -np.arange(n + 1)) / data.row_scales
    blurred = exact * np.random.default_rng(0).normal(1, 1e-8, n + 1)
    ray = Rays(Optimality(data, 0), 1e-6).of_infeasibility(blurred, np.zeros(n), True)
    assert_allclose(ray, exact, rtol=1e-6)


def test_steps_go_on_once_the_gap_is_lost_in_rounding(data):
    program = public("lp")["nesm"]
    result = P.lp(**dual_of(program.model), max_epochs=100)
    assert result.status == "converged"
    assert result.objective == pytest.approx(-program.optimum, 1e-6)


@pytest.mark.parametrize("name", ["boeing1", "etamacro", "bnl1"])
def test_huge_penalties_on_all_rows_leave_the_optimum(data, name):
    model, optimum = public("lp")[name][1:]
    (least, most), slack = model["bounds"], sp.eye_array(model["A"].shape[0])
    ones = np.ones(2 * slack.shape[0])
    elastic = {
        "c": np.r_[model["c"], 1e6 * abs(model["c"]).max() * ones],
        "A": sp.hstack([model["A"], slack, -slack]),
        "bounds": (np.r_[least, 0 * ones], np.r_[most, np.inf * ones]),
    }
    result = P.qp(**model | elastic, max_epochs=150)
    assert result.status == "converged" and result.objective == pytest.approx(optimum, 1e-5)


def test_a_large_solution_is_not_taken_for_a_ray(data, monkeypatch):
    monkeypatch.delattr(termination, "Rays")
    assert P.qp(**public("qp")["QSHARE1B"].model).status == "converged"


def test_cones_near_their_last_digit_wait_for_the_rest():
    """Σ 1 / x over Σ x ≤ 1e-3, by the cones (t + x, t − x, 2)."""
    n = 20
    G = sp.kron(sp.eye_array(n), [[1, 1], [1, -1], [0, 0]])
    cones = [(G, np.tile([0, 0, 2], n), SecondOrderCones([3] * n))]
    result = P.socp(np.tile([1, 0], n), cones, [np.tile([0, 1], n)], upper=1e-3, max_epochs=60)
    assert result.status == "converged" and result.objective == pytest.approx(4e5, 1e-5)


@pytest.mark.parametrize("entries", [1e7, 0])
@given(seed=st.integers(0, 2**32))
def test_least_norm_solves_equations_that_repeat(entries, seed):
    rng = np.random.default_rng(seed)
    A = np.c_[rng.standard_normal((5, 9)) * (rng.random((5, 9)) < 0.5), np.eye(5)]
    A, scales = np.vstack([A, 3 * A[0] - A[1], 0 * A[0]]), np.r_[0, rng.uniform(0.5, 2, 13)]
    right = A * scales @ rng.standard_normal(14)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(least_norm, "_MOST_ENTRIES", entries)
        found = least_norm.least_norm(sp.csr_array(A), scales, right)
    assert_allclose(A * scales @ found, right, atol=1e-11)
    assert_allclose(found, np.linalg.pinv(A * scales, 1e-10) @ right, atol=1e-3)


def small_data():
    Q, A = [[2, 1, 0], [1, 2, 1], [0, 1, 2]], [[1, 1, 0], [0, 1, 1]]
    return ConicData(Q, [1, 1, 1], A, ([1, 0], [1, 5]), (0, 2), ())


def test_programs_with_one_pattern_share_its_order():
    data = small_data()
    order = StandardForm(data, 1, 1).order
    assert StandardForm(data.with_vectors(c=[0, 1, 2], upper=[3, 4]), 2, 3).order is order
    fixed = data.with_vectors(bounds=([0, 1, 0], [2, 1, 2]))
    without_row = data.with_vectors(lower=[1, -np.inf], upper=[1, np.inf])
    for other in fixed, without_row, data.without_objective():
        assert StandardForm(other, 1, 1).order is not order


def test_a_form_is_pickled_without_its_factors():
    form = StandardForm(small_data(), 2, 3)
    size, copy = form.order.size, pickle.loads(pickle.dumps(form))
    assert copy.order.size == size and np.array_equal(copy.h, form.h)


def test_precise_factors_do_not_follow_the_rounding_of_a_singular_q():
    for seed in range(3):
        rng, n = np.random.default_rng(seed), 150
        U, V = (np.linalg.qr(rng.normal(size=(rows, n)))[0] for rows in (n, 2 * n))
        A = U * np.logspace(0, -10, n) @ V.T
        b = A @ rng.random(2 * n)
        result = P.qp(A.T @ A, -A.T @ b, bounds=(0, None))
        assert result.objective == pytest.approx(-b @ b / 2)
        assert result.counts["factorizations"] < 35
