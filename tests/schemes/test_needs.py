"""A scheme refuses, or warns of, functions that lack what it needs."""

import numpy as np
import pytest

import tmacpy as tm
from tmacpy import operators as op
from tmacpy import schemes

pytestmark = pytest.mark.filterwarnings("error", "ignore::tmacpy.schemes.FullUpdateWarning")
B = 3 * np.random.default_rng(0).standard_normal(12)
EYE = np.eye(len(B))
SQUARE, SADDLE = op.SquareLoss(EYE, B), op.Quadratic(np.diag(B))
NEED_CONVEXITY = {
    "PeacemanRachford": schemes.PeacemanRachford,
    "DouglasRachford": schemes.DouglasRachford,
    "DavisYin": lambda f, g: schemes.DavisYin(f, op.Zero(), g),
    "FISTA": schemes.FISTA,
    "AcceleratedGradient": schemes.AcceleratedGradient,
    "CondatVu": lambda f, g: schemes.CondatVu(f, None, g, EYE),
    "Monotropic": lambda f, g: schemes.Monotropic(f, g, EYE, B),
    "ADMM": lambda f, g: schemes.ADMM(f, None, g, EYE),
    "ConsensusADMM": lambda f, g: schemes.ConsensusADMM([f], g),
}


@pytest.mark.parametrize("name", NEED_CONVEXITY)
def test_only_a_function_known_to_be_nonconvex_gets_a_warning(name):
    make = NEED_CONVEXITY[name]
    for g in op.L1(), op.MCP(0), op.ScalarPenalty(min):
        make(SQUARE, g)
    for f, g, culprit in [
        (SQUARE, op.MCP(), "MCP"),
        (SQUARE, op.ScalarPenalty(min, is_convex=False), "ScalarPenalty"),
        (op.Quadratic(np.diag(np.append(-0.1, np.ones(11)))), op.L1(), "Quadratic"),
    ]:
        message = rf"{name} needs \w+ to be convex, because .* {culprit}.* Use ForwardBackward"
        with pytest.warns(UserWarning, match=message) as caught:
            make(f, g)
        assert [w.filename for w in caught if "convex" in str(w.message)] == [__file__]


@pytest.mark.parametrize(
    "scheme", [schemes.ForwardBackward, schemes.BackwardForward, schemes.ProxGradient]
)
def test_descent_methods_take_nonconvex_functions(scheme):
    scheme(SADDLE, op.Box(-1, 1))
    result = tm.solve(scheme(SQUARE, op.L0()))
    np.testing.assert_allclose(result.x, B * (B**2 > 2), atol=1e-5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: schemes.ProxNewton(SQUARE, op.LogBarrier()), "g .*has_dual.*LogBarrier.*Forward"),
        (lambda: schemes.Adam(SQUARE, op.L2Ball()), "g .*separable.*L2Ball.*FISTA"),
        (lambda: schemes.ADMM(op.HuberLoss(EYE, B), None, op.L1(), EYE), "f .*quadratic.*CondatVu"),
    ],
)
def test_a_refusal_names_the_part_the_trait_and_a_remedy(make, message):
    with pytest.raises(ValueError, match=f"needs {message}"):
        make()


@pytest.mark.parametrize("scheme", [schemes.ADMM, schemes.CondatVu])
def test_a_nonconvex_problem_reports_no_gap(scheme):
    g = op.MCP(1, 3)
    with pytest.warns(UserWarning, match="h to be convex"):
        result = tm.solve(scheme(None, op.SquaredDistance(B), g, EYE))
    assert result.status == "converged" and np.isnan(result.gap)
    np.testing.assert_allclose(result.x, g.prox()(B), atol=1e-4)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: schemes.ForwardBackward(None, op.L1()), "f must be a smooth .* not NoneType"),
        (lambda: schemes.ProxNewton(SADDLE, op.L1()), "f must be a loss"),
        (lambda: schemes.ProxNewton(SQUARE, op.L2Ball()), "g must be a separable penalty.*FISTA"),
        (lambda: schemes.FISTA(op.L1()), "f must be a smooth .* not L1"),
        (lambda: schemes.CondatVu(op.L1(), None, op.L1(), EYE), "f must be a smooth"),
        (lambda: schemes.CondatVu(None, None, None, EYE), "h must be a penalty or a set"),
        (lambda: schemes.DouglasRachford(SQUARE, EYE), "g must be a function or a set"),
        (lambda: schemes.ConsensusADMM([SQUARE, op.L1()]), "functions must be a smooth"),
        (lambda: schemes.GradientDescent(op.BlackBox(lambda x: (0, x), 3)), "f is a BlackBox"),
    ],
)
def test_a_part_of_the_wrong_kind_is_named(make, message):
    with pytest.raises(TypeError, match=message):
        make()


@pytest.mark.parametrize("scheme", [schemes.ForwardBackward, schemes.ProxNewton, schemes.FISTA])
def test_f_and_g_must_have_one_size(scheme):
    with pytest.raises(ValueError, match="g has 3 entries, but f has 12 columns"):
        scheme(SQUARE, op.Box(np.zeros(3), 1))
