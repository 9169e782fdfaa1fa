"""The declared traits, against numerical facts."""

import pickle

import catalog
import numpy as np
import pytest
from catalog import CONVEX, KINDS, NONCONVEX, SIZE
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tmacpy import operators as op
from tmacpy.operators._conjugate_checks import check_loss, check_penalty
from tmacpy.operators._proximable.penalty_view import PenaltyView
from tmacpy.operators._whole import Term, row_terms

TRAITS = "is_convex", "is_separable", "has_bounded_curvature", "has_dual"
PROXIMABLE = [(build, name) for build, name in KINDS if build is not catalog.smooth]
seeds = st.integers(0, 2**32)
few = settings(max_examples=5)


def traits(function):
    return tuple(getattr(function, trait) for trait in TRAITS)


def breaks_midpoint_convexity(function, rng):
    for scale in np.geomspace(0.1, 10, 30):
        x, y = scale * rng.standard_normal((2, SIZE))
        if isinstance(function, op.Proximable):  # in the domain, and at the kinks
            x, y = function.prox()(x), function.prox()(y)
        mean = (function.value(x) + function.value(y)) / 2
        if function.value((x + y) / 2) > mean + 1e-9 * (1 + abs(mean)):
            return True
    return False


@pytest.mark.parametrize(("build", "name"), KINDS)
def test_convexity_is_declared_and_true(build, name):
    rng = np.random.default_rng(0)
    function = build(name, rng).function
    assert function.is_convex is not breaks_midpoint_convexity(function, rng)
    assert isinstance(function.is_convex, bool)


@pytest.mark.parametrize(("build", "name"), PROXIMABLE)
def test_a_prox_acts_by_entry_exactly_if_separable(build, name):
    rng = np.random.default_rng(0)
    g = build(name, rng).function
    prox, by_entry = g.prox(0.7), True
    for _ in range(10):
        u, v = 3 * rng.standard_normal((2, SIZE))
        mask = rng.random(SIZE) < 0.5
        by_entry &= np.allclose(prox(np.where(mask, u, v)), np.where(mask, prox(u), prox(v)))
    assert g.is_separable == by_entry


@pytest.mark.parametrize(("build", "name"), PROXIMABLE)
def test_a_prox_contracts_by_a_bounded_factor_exactly_if_curvature_is_bounded(build, name):
    """prox is the inverse of I + ∇g, so it shrinks distances by at most 1 + L."""
    rng = np.random.default_rng(0)
    g = build(name, rng).function
    for function in [g, g.conjugate()] if g.is_convex else [g]:
        prox, least = function.prox(), 1.0
        for scale in 0.01, 0.3, 1, 3, 30:
            v = scale * rng.standard_normal(SIZE)
            jacobian = [(prox(v + h) - prox(v)) / 1e-6 for h in 1e-6 * np.eye(SIZE)]
            least = min(least, np.linalg.svd(jacobian, compute_uv=False).min())
        if function.is_separable:  # a flat stretch may be short
            grid = np.linspace(-20, 20, 401)
            least = min(least, np.diff([prox(np.full(SIZE, t)) for t in grid], axis=0).min() / 0.1)
        assert function.has_bounded_curvature == (least > 0.1), function


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CONVEX)
@few
@given(seeds)
def test_the_methods_of_a_dual_agree(name, seed):
    g = catalog.convex(name, np.random.default_rng(seed)).function
    assert not g.has_dual or check_penalty(g) is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "loss", [op.SquareLoss, op.HuberLoss, op.LogisticLoss, op.SquaredHingeLoss]
)
def test_no_row_gap_is_too_small(loss):
    assert check_loss(loss(np.eye(2), [1, -1])) is None


@pytest.mark.parametrize("name", CONVEX)
@few
@given(seeds)
def test_a_dual_obeys_fenchel_young(name, seed):
    rng = np.random.default_rng(seed)
    g = catalog.convex(name, rng).function
    u, v = 2 * rng.standard_normal((2, SIZE))
    x, other = g.prox()(v), g.prox()(u)
    conjugate = g.conjugate().value(v - x)  # v − x is a subgradient at x
    if name != "conjugate":  # whose conjugate is the function that it was made from
        assert np.isnan(conjugate) != g.has_dual
    if g.has_dual:
        assert g.value(x) + conjugate == pytest.approx(x @ (v - x), abs=1e-9)
        assert g.value(other) + conjugate >= other @ (v - x) - 1e-9


@pytest.mark.parametrize("name", catalog.SMOOTH)
def test_a_loss_with_a_dual_has_the_fenchel_young_gap(name):
    """φ(z) + φ*(θ) − θ z is the most that φ(t) − θ t falls below its value at z."""
    rng = np.random.default_rng(0)
    f = catalog.smooth(name, rng).function
    assert f.has_bounded_curvature is True and not f.is_separable
    assert f.has_dual == (name in ("square", "logistic", "huber", "squared_hinge"))
    if f.has_dual:
        z, shrinks = rng.standard_normal(catalog.SAMPLES), np.full(catalog.SAMPLES, 0.6)
        theta = shrinks * row_terms(f, Term.SLOPE, z)
        grid = z + np.linspace(-5, 5, 2001)[:, None]
        tilted = np.array([row_terms(f, Term.VALUE, t) - theta * t for t in grid])
        expected = tilted[1000] - tilted.min(axis=0)
        assert_allclose(row_terms(f, Term.GAP, z, shrinks=shrinks), expected, atol=1e-4)


@given(seeds, st.floats(-1, 1).filter(lambda least: least == 0 or abs(least) > 1e-4))
def test_a_quadratic_is_convex_if_its_eigenvalues_are(seed, least):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.standard_normal((40, 40)))[0]
    Q = basis * np.append(least, rng.random(39)) @ basis.T
    assert op.Quadratic(Q).is_convex == (least >= 0)


def test_sums_conjugates_and_views_carry_traits():
    unknown = op.ScalarPenalty(lambda v, step: v)

    def direct_sum(*parts):
        return op.DirectSum(*[(part, 2) for part in parts])

    assert traits(direct_sum(op.Huber(), op.Zero())) == (True, True, True, False)
    assert traits(direct_sum(op.Huber(), op.L2Ball())) == (True, False, False, False)
    assert direct_sum(op.L1(), unknown).is_convex is None
    assert direct_sum(unknown, direct_sum(op.MCP())).is_convex is False
    assert traits(op.SquaredL2().conjugate()) == (True, True, True, False)
    assert traits(op.L21().conjugate()) == (True, False, False, False)
    assert traits(direct_sum(op.L1()).conjugate()) == (True, True, False, False)
    assert unknown.conjugate().is_convex is None
    for g in op.L1(), op.MCP(), unknown:
        assert traits(PenaltyView(g, 1)) == traits(g)


@pytest.mark.parametrize("name", NONCONVEX)
def test_a_nonconvex_function_warns_of_moreau(name):
    g = catalog.nonconvex(name, np.random.default_rng(0)).function
    for function in g, op.DirectSum((g, 2)):
        with pytest.warns(UserWarning, match="is not convex, so Moreau"):
            function.conjugate()
    assert type(g)(0).conjugate().prox()([3.0]) == 0  # without lam it is 0, which is convex


@pytest.mark.parametrize("declared", [None, True, False])
def test_scalar_functions_declare_convexity(declared):
    g = op.ScalarPenalty(min, is_convex=declared)
    f = op.ScalarLoss(np.eye(1), [0], min, curvature=1, is_convex=declared)
    assert traits(pickle.loads(pickle.dumps(g))) == (declared, True, False, False)
    assert traits(f) == (declared, False, True, False)
    with pytest.raises(TypeError, match="is_convex must be True or False"):
        op.ScalarPenalty(min, is_convex="yes")


def test_a_black_box_knows_only_its_lipschitz_constant():
    assert traits(op.BlackBox(min, 1)) == (None, False, None, False)
    assert traits(op.BlackBox(min, 1, lipschitz=2)) == (None, False, True, False)


@pytest.mark.parametrize("trait", TRAITS)
def test_traits_are_read_only(trait):
    for function in op.L1(), op.Simplex(), op.Quadratic(np.eye(1)), op.ScalarPenalty(min):
        with pytest.raises(AttributeError):
            setattr(function, trait, True)
